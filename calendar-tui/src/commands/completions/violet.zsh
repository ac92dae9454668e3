#compdef violet
# Completions for violet, in zsh.
_violet() {
    local line="${(j: :)words[1,CURRENT-1]} $QIPREFIX$PREFIX"
    local -a offers=(${(f)"$(command violet completions zsh --line="$line" 2>/dev/null)"})
    if [[ $offers[1] == :files ]]; then
        compset -P '--*='
        _files
    else
        compadd -M 'm:{[:lower:][:upper:]}={[:upper:][:lower:]}' -a offers
    fi
}
if [[ $funcstack[1] == _violet ]]; then
    _violet "$@"
else
    compdef _violet violet
fi
