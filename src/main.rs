fn main() -> std::process::ExitCode {
    hybound::cli::main()
}
