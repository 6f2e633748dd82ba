source <(lanyard completion bash)
