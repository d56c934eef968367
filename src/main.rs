use std::process::ExitCode;

fn main() -> ExitCode {
    qlot::run()
}
