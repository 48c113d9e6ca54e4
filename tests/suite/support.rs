//! What the tests share.

use std::path::{Path, PathBuf};
use std::process::Command;

use pebblec::{Kernel, Machine, Options, Program, Result, Schedule, Scheduler};

pub const SPMV: &str = "const A: sparse[2, 3] = {(0, 0): 2, (0, 2): 3, (1, 1): 4, (1, 2): 5};
in x: dense[3] = [1, 10, 100];
inout y: dense[2];
y += A * x;
";

pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// The files under `folder`, at any depth, whose names end in `suffix`.
pub fn files_under(folder: &Path, suffix: &str) -> Vec<PathBuf> {
    let mut paths: Vec<PathBuf> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    let within = |path: PathBuf| match path.is_dir() {
        true if path.ends_with("target") => Vec::new(),
        true => files_under(&path, suffix),
        false => Vec::from_iter(path.to_string_lossy().ends_with(suffix).then_some(path)),
    };
    paths.into_iter().flat_map(within).collect()
}

/// A kernel file as it stands, but with a batch of 4 if that is dynamic.
pub fn example(path: &Path) -> Kernel {
    let kernel = Kernel::open(path).unwrap();
    let is_dynamic = std::fs::read_to_string(path).is_ok_and(|text| text.contains("size batch = dynamic;"));
    if is_dynamic { kernel.define("batch", 4) } else { kernel }
}

pub fn program(text: &str) -> Result<Program> {
    Kernel::parse("kernel.peb", text)?.check()
}

/// A schedule that no improvement to a search will change.
pub fn in_source_order(text: &str, machine: Machine) -> Schedule {
    program(text).unwrap().schedule(&Options::new(machine).with_scheduler(Scheduler::SourceOrder)).unwrap()
}

pub fn written(write: impl FnOnce(&mut dyn std::io::Write) -> std::io::Result<()>) -> String {
    let mut bytes = Vec::new();
    write(&mut bytes).unwrap();
    String::from_utf8(bytes).unwrap()
}

/// Each output as `name = literal`.
pub fn results(schedule: &Schedule) -> String {
    let outputs = schedule.run().unwrap();
    Vec::from_iter(outputs.names().map(|name| format!("{name} = {}", outputs.get(name).unwrap()))).join("; ")
}

pub fn assert_gives(text: &str, expected: &str) {
    assert_eq!(
        results(&program(text).unwrap().schedule(&Options::new(Machine::new(12, 2))).unwrap()),
        expected,
        "{text}"
    );
}

#[derive(Debug)]
pub struct Ran {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

/// A scratch folder that holds `spmv.peb`, and a shell in it that finds `pebblec`.
pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap()).with("spmv.peb", SPMV)
    }

    pub fn with(self, name: impl AsRef<Path>, content: impl AsRef<[u8]>) -> Self {
        let path = self.path(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, content).unwrap();
        self
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn shell(&self, script: &str) -> Ran {
        let binaries = Path::new(env!("CARGO_BIN_EXE_pebblec")).parent().unwrap();
        let path = format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap());
        let output = Command::new("sh")
            .args(["-c", script])
            .env("PATH", path)
            .current_dir(self.0.path())
            .output()
            .unwrap();
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        Ran { status: output.status.code().unwrap_or(-1), stdout, stderr }
    }

    /// The standard output of a script that must succeed.
    pub fn ok(&self, script: &str) -> String {
        let ran = self.shell(script);
        assert_eq!(ran.status, 0, "{script}: {ran:?}");
        ran.stdout
    }

    /// Checks that a script ends with `status`, and says `words` on standard error.
    pub fn fails(&self, script: &str, status: i32, words: &str) {
        let ran = self.shell(script);
        assert!(ran.status == status && ran.stderr.contains(words), "{script}: {ran:?}");
    }
}
