//! The `pilesearch` command. It is in the library, so that the Python package has it too.

fn main() -> std::process::ExitCode {
    pilesearch::command::run(std::env::args_os()).into()
}
