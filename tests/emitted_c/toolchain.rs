//! The C compilers that the tests use.

use std::process::Command;

const WARNINGS: [&str; 6] = ["-O1", "-Wall", "-Wextra", "-Wcast-qual", "-pedantic", "-Werror"];

/// A compiler with its flags, and the emulator that runs its programs, if they need one.
#[derive(Clone, Copy)]
pub struct Toolchain {
    compiler: &'static str,
    flags: &'static [&'static str],
    emulator: Option<&'static str>,
}

impl Toolchain {
    pub const NATIVE: Self = Self { compiler: "cc", flags: &["-std=c11", "-march=native"], emulator: None };
    /// For the least processor of its kind, and with sanitizers.
    pub const SANITIZED: Self = Self {
        flags: &["-std=c11", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"],
        ..Self::NATIVE
    };
    pub const CLANG: Self = Self { compiler: "clang", ..Self::NATIVE };
    /// In the compiler's own dialect, and for the least processor of its kind.
    pub const BASELINE: Self = Self { flags: &[], ..Self::NATIVE };
    pub const CLANG_BASELINE: Self = Self { compiler: "clang", ..Self::BASELINE };
    pub const ARM: Self = Self {
        compiler: "aarch64-linux-gnu-gcc",
        flags: &["-std=c11", "-static"],
        emulator: Some("qemu-aarch64"),
    };
    pub const CPP: Self = Self { compiler: "c++", flags: &[], emulator: None };

    /// Whether its tools are there. Under `CI=true` they must be.
    pub fn is_installed(self) -> bool {
        let is_missing = |tool: &&str| Command::new(tool).arg("--version").output().is_err();
        let Some(tool) = [self.compiler].into_iter().chain(self.emulator).find(is_missing) else {
            return true;
        };
        assert!(std::env::var("CI").as_deref() != Ok("true"), "{tool} is not installed");
        eprintln!("skipped: {tool} is not installed");
        false
    }

    fn command(self, arguments: &[&str]) -> Command {
        let mut command = Command::new(self.compiler);
        command.args(WARNINGS).args(self.flags).args(arguments);
        command
    }

    /// Compiles `source` with `arguments`, and gives what the compiler writes, such as the assembly under `-S`.
    pub fn compile(self, source: &str, arguments: &[&str]) -> String {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("k.c"), source).unwrap();
        succeed(self.command(arguments).args(["k.c", "-o", "-"]).current_dir(&folder))
    }

    /// Writes `files` to a new folder, compiles with `arguments`, runs the program and gives what it prints.
    pub fn run(self, files: &[(&str, &str)], arguments: &[&str]) -> String {
        let folder = tempfile::tempdir().unwrap();
        for (name, text) in files {
            std::fs::write(folder.path().join(name), text).unwrap();
        }
        succeed(self.command(arguments).arg("-lm").current_dir(&folder));
        let program = folder.path().join("a.out");
        let mut command = Command::new(self.emulator.map_or(program.as_os_str(), AsRef::as_ref));
        command.args(self.emulator.map(|_| &program)).current_dir(&folder);
        succeed(command.env("OMP_NUM_THREADS", "3").env("ASAN_OPTIONS", "detect_leaks=0"))
    }
}

fn succeed(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}:\n{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}
