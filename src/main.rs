fn main() -> std::process::ExitCode {
    skein::main()
}
