# shellcheck shell=bash
# Completion for edgefs and mount.edgefs. It reads their --help, and so follows their option tables.

# The first column of the help's table: "status", "--data DIR", "--null", "spool=DIR", "QUERY".
_edgefs_rows() {
    "$@" --help 2>/dev/null | awk -F '  ' '/^Example/ { exit } /^  [^ ]/ { sub(/^-., /, "", $2); print $2 }'
}

# Offers those of the words on standard input that start with $1, each after the prefix $2.
_edgefs_offer() {
    local word
    while IFS= read -r word; do
        if [[ $word == "$1"* ]]; then COMPREPLY+=("${2:-}$word"); fi
    done
}

# Completes $2 as a value of the kind that the help calls $1.
_edgefs_value() {
    case $1 in
    *DIR* | MOUNTPOINT) compopt -o dirnames 2>/dev/null ;;
    *FILE* | *CSV* | PATH) compopt -o default 2>/dev/null ;;
    *'|'*) _edgefs_offer "$2" <<<"${1//|/$'\n'}" ;;
    esac
}

# Completes $2, a list of mount options, from the rows $1. Bash replaces only what follows the last "=".
_edgefs_mount_option() {
    local option=${2##*,} replaced=${2##*[=:]}
    if [[ $option == *=* ]]; then
        _edgefs_value "$(awk -F = -v name="${option%%=*}" '$1 == name { print $2 }' <<<"$1")" "${option#*=}"
    else
        _edgefs_offer "$option" "${replaced%"$option"}" < <(sed -nE 's/^([a-z_]+=?).*/\1/p' <<<"$1")
        compopt -o nospace 2>/dev/null
    fi
}

_edgefs() {
    local line=${COMP_LINE:0:COMP_POINT} words word rows kind
    read -ra words <<<"$line"
    if [[ $line == *[[:space:]] ]]; then words+=(""); fi
    local current=${words[-1]} previous=${words[-2]} command=("${words[0]/#\~\//$HOME/}")
    COMPREPLY=()

    rows=$(_edgefs_rows "${command[@]}")
    for word in "${words[@]:1:${#words[@]}-2}"; do
        if [[ $word == -- ]]; then
            compopt -o default -o bashdefault 2>/dev/null
            return 0
        elif [[ $word == [a-z]* && ${command[0]} != *mount.edgefs ]] && grep -qxF -e "$word" <<<"$rows"; then
            command+=("$word")
            rows=$(_edgefs_rows "${command[@]}")
        fi
    done

    if [[ $current == --*=* ]]; then previous=${current%%=*} current=${current#*=}; fi
    kind=$(awk -v flag="$previous" '$1 == flag && /^--/ { print $2 }' <<<"$rows")
    if [[ ${command[0]} == *mount.edgefs && ($previous == -o || $previous == --options) ]]; then
        _edgefs_mount_option "$rows" "$current"
    elif [[ $kind ]]; then
        _edgefs_value "$kind" "$current"
    elif [[ $current == -* ]]; then
        _edgefs_offer "$current" < <(awk '/^--/ { print $1 } END { print "--help" }' <<<"$rows")
    elif [[ ${command[0]} != *mount.edgefs ]] && grep -q '^[a-z]' <<<"$rows"; then
        _edgefs_offer "$current" <<<"$rows"
    else
        _edgefs_value "$(grep '^[A-Z]' <<<"$rows" | tail -n 1)" "$current"
    fi
    return 0
}

complete -F _edgefs edgefs mount.edgefs
