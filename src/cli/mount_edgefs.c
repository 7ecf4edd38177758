#include "edgefs/cli/helper.h"

int main(int argc, char **argv)
{
    return helper_main(argc ? argv + 1 : argv);
}
