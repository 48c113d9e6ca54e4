//! `--tune`. Which shape wins is up to the clock, so nothing here depends on it.

use std::process::{Command, Output};

const KERNEL: &str = "in A: sparse[9, 9] packed = banded(1); in x: dense[9]; out y: dense[9]; y = A * x;";

fn compile(compiler: &str, flags: &[&str]) -> (Output, String) {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("now.peb"), KERNEL).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_pebblec"));
    command.args(["compile", "now.peb", "--emit", "c"]).args(flags).current_dir(&folder);
    let output =
        command.env("CC", compiler).env("CFLAGS", "-std=c11 -Wall -Wextra -Werror").output().unwrap();
    let messages = String::from_utf8_lossy(&output.stderr).into_owned();
    (output, messages)
}

#[test]
fn the_printed_flags_reproduce_the_winner() {
    let (tuned, messages) = compile("cc", &["--tune"]);
    assert!(tuned.status.success(), "{messages}");
    let shape = messages.split_once("--shape ").unwrap().1.split(' ').next().unwrap();
    assert!(messages.contains(&format!("{shape}: ")), "{messages}");
    assert_eq!(compile("cc", &["--shape", shape]).0.stdout, tuned.stdout);
}

#[test]
fn a_compiler_that_fails_or_is_missing_is_named() {
    for (compiler, words) in [("false", "`false` failed"), ("./missing -O1", "cannot run `./missing`")] {
        let (output, messages) = compile(compiler, &["--tune"]);
        assert!(
            output.status.code() == Some(1) && output.stdout.is_empty() && messages.contains(words),
            "{messages}"
        );
    }
}

#[test]
fn cflags_come_after_the_usual_flags() {
    let folder = tempfile::tempdir().unwrap();
    let (script, log) = (folder.path().join("cc.sh"), folder.path().join("log"));
    let text = format!("echo \"$@\" >> {}; [ $2 != -march=native ] && cc \"$@\"", log.display());
    std::fs::write(&script, text).unwrap();
    let (output, messages) = compile(&format!("sh {}", script.display()), &["--tune"]);
    assert!(output.status.success(), "{messages}");
    let log = std::fs::read_to_string(log).unwrap();
    let calls = Vec::from_iter(log.lines());
    assert!(calls[0].starts_with("-O3 -march=native -std=c11 -Wall "), "{log}");
    assert!(calls[1].starts_with("-O3 -std=c11 -Wall "), "{log}");
}
