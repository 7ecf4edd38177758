/* The mount.edgefs program. */
#pragma once

/* Runs a command line that ends with NULL and lacks the program's name. Returns the exit status. */
int helper_main(char *const *arguments);
