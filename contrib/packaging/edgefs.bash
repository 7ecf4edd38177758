# shellcheck shell=bash
# Completion for edgefs and mount.edgefs. It reads their --help, and so follows their option tables.
# The functions share the local variables of _edgefs.

# Sorts the rows of a command's help into `names` (commands or mount options), `flags` and `operand`.
# `kinds` gets what the help calls the value of each flag and option.
_edgefs_read_help() {
    local line row
    names=() flags=() kinds=() operand=
    while IFS= read -r line && [[ $line != Example* ]]; do
        [[ $line == '  '[!\ ]* ]] || continue
        row=${line#  }
        row=${row%%  *}
        row=${row#-?, }
        case $row in
        --*) flags+=("${row%% *}") ;;
        [[:upper:]]*) operand=$row ;;
        *=*) names+=("${row%%=*}=") ;;
        *) names+=("${row%% *}") ;;
        esac
        if [[ $row == *[\ =]* ]]; then kinds[${row%%[ =]*}]=${row#*[ =]}; fi
    done <<<"$("$@" --help 2>/dev/null)"
}

# Offers those of the further arguments that start with $1.
_edgefs_offer() {
    local word
    for word in "${@:2}"; do
        if [[ $word == "$1"* && " ${COMPREPLY[*]} " != *" $word "* ]]; then COMPREPLY+=("$word"); fi
    done
}

# Completes $2 as a value of the kind that the help calls $1.
_edgefs_value() {
    local choices
    case $1 in
    *FILE* | *CSV* | PATH) compopt -o default 2>/dev/null ;;
    *DIR* | MOUNTPOINT) compopt -o dirnames 2>/dev/null ;;
    *'|'*)
        IFS='|' read -ra choices <<<"$1"
        _edgefs_offer "$2" "${choices[@]}"
        ;;
    esac
}

# Completes the last of a list of mount options. Bash replaces all that follows the last "=" or ":".
_edgefs_mount_option() {
    local option=${1##*,} replaced=${1##*[=:]}
    if [[ $option == ?*=* ]]; then
        _edgefs_value "${kinds[${option%%=*}]:-}" "${option#*=}"
    else
        _edgefs_offer "$option" "${names[@]}"
        COMPREPLY=("${COMPREPLY[@]/#/${replaced%"$option"}}")
        compopt -o nospace 2>/dev/null
    fi
}

_edgefs() {
    local typed=${COMP_LINE:0:COMP_POINT} words word names flags operand
    local -A kinds
    read -ra words <<<"$typed"
    if [[ $typed == *[[:space:]] ]]; then words+=(""); fi
    local current=${words[-1]} previous=${words[-2]} command=("${words[0]/#\~\//$HOME/}") mounts=
    if [[ ${command[0]} == *mount.edgefs ]]; then mounts=yes; fi
    if [[ $current == --*=* ]]; then previous=${current%%=*} current=${current#*=}; fi
    COMPREPLY=()

    _edgefs_read_help "${command[@]}"
    for word in "${words[@]:1:${#words[@]}-2}"; do
        if [[ $word == -- ]]; then
            compopt -o default -o bashdefault 2>/dev/null
            return 0
        elif [[ ! $mounts && " ${names[*]} " == *" $word "* ]]; then
            command+=("$word")
            _edgefs_read_help "${command[@]}"
        fi
    done

    if [[ $mounts && ($previous == -o || $previous == --options) ]]; then
        _edgefs_mount_option "$current"
    elif [[ $previous == --* && ${kinds[$previous]:-} ]]; then
        _edgefs_value "${kinds[$previous]}" "$current"
    elif [[ $current == -* ]]; then
        _edgefs_offer "$current" "${flags[@]}" --help
    elif [[ ! $mounts && ${#names[@]} -gt 0 ]]; then
        _edgefs_offer "$current" "${names[@]}"
    else
        _edgefs_value "$operand" "$current"
    fi
    return 0
}

complete -F _edgefs edgefs mount.edgefs
