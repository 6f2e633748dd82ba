#compdef lanyard
source <(lanyard completion zsh)
_lanyard "$@"
