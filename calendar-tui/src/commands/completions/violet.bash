# Completions for violet, in bash.
_violet() {
    local offer
    COMPREPLY=()
    while IFS= read -r offer; do
        if [[ $offer == :files ]]; then
            compopt -o default 2>/dev/null
        else
            COMPREPLY+=("$offer")
        fi
    done < <(command violet completions bash --line="${COMP_LINE:0:COMP_POINT}" --replaced="$2" 2>/dev/null)
}
complete -F _violet violet
