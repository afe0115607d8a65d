# shellcheck shell=bash
# Completion for tcpbits. Commands, options and their values are read from its --help.

_tcpbits_words() {
    mapfile -t COMPREPLY < <(compgen -W "$1" -- "$cur")
}

# For the last word of a list with commas.
_tcpbits_list() {
    mapfile -t COMPREPLY < <(compgen -P "${cur%"${cur##*,}"}" -W "$1" -- "${cur##*,}")
}

# The command answers a word that it does not know with those that it does.
_tcpbits_choices() {
    local table=()
    [[ " ${words[*]} " == *" --connections "* ]] && table=(--connections)
    _tcpbits_list "$("$program" report "${table[@]}" "$prev" '?' /dev/null 2>&1 |
        sed -n 's/,//g; s/.* is none of //p')"
}

_tcpbits() {
    # shellcheck disable=SC2034 # _init_completion sets them all
    local cur prev words cword split
    _init_completion -s -n : || return
    local program=$1 help value choices i
    __expand_tilde_by_ref program

    if ((cword == 1)); then
        help=$("$program" --help 2>/dev/null)
        _tcpbits_words "$(sed -n '/^Commands:/,/^$/s/^  \([a-z]*\) .*/\1/p' <<<"$help") --help --version"
        return
    fi
    for ((i = 2; i < cword; i++)); do
        if [[ ${words[i]} == -- ]]; then
            _filedir
            return
        fi
    done

    help=$("$program" "${words[1]}" --help 2>/dev/null) || return
    value=$(awk -v option="$prev" '/^  -/ {
        sub(/ \(default .*/, ""); sub(/,/, "")
        if (($1 == option || $2 == option) && $NF !~ /^-/) print $NF
    }' <<<"$help")
    case $value in
    FILE) _filedir ;;
    IFACE) _available_interfaces ;;
    WHAT) _tcpbits_words "packets exports" ;;
    USE) _tcpbits_words "pmacctd nfacctd cisco" ;;
    TARGET)
        if [[ $cur == file:* ]]; then
            cur=${cur#file:}
            _filedir
        elif [[ $cur != *:* ]]; then
            _tcpbits_words "udp: tcp: file:"
            compopt -o nospace
        fi
        ;;
    KEY* | WORDS | LIST) _tcpbits_choices ;;
    TIME) _tcpbits_words "15m 1h today yesterday" ;;
    LENGTH) _tcpbits_words "1m 5m 1h 1d" ;;
    AGE) _tcpbits_words "1d 7d 30d" ;;
    ?*) ;;
    *)
        # A first operand that is one of some words is written "(one | other)" in the usage line.
        choices=$(sed -n '1 { s/\[[^]]*\]//g; s/^Usage: [a-z]* [a-z]* (\([a-z |]*\)).*/\1/p; }' <<<"$help")
        if [[ $cur == -* ]]; then
            _tcpbits_words "--help $(sed -nE '
                s/^  --\[no-\]([a-z0-9-]+).*/--\1 --no-\1/p
                s/^  (-., )?(--[a-z0-9-]+).*/\2/p' <<<"$help")"
        elif [[ -z $choices ]]; then
            _filedir
        elif ((cword == 2)); then
            _tcpbits_words "${choices//|/}"
        elif [[ ${words[1]} == explain ]] && ((cword == 3)); then
            # Without a value, it lists the subject's words in the column WORD.
            _tcpbits_words "$("$program" explain "$prev" 2>/dev/null |
                awk 'NR == 1 { column = NF - 1; next } { print $column }')"
        fi
        ;;
    esac
}

complete -F _tcpbits tcpbits
