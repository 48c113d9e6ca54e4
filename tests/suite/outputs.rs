//! An output keeps what belongs to the old file, and an interrupt leaves nothing behind.

#![cfg(unix)]

use std::os::unix::fs::{MetadataExt, chown};

use crate::support::{Folder, SPMV};

/// Stages `y.mtx`, and then waits for a reader of the pipe. `$pebblec` is its process.
const STALLED: &str = "mkfifo pipe.mtx; mkdir out
pebblec run spmv.peb --save y=out/y.mtx --save y=pipe.mtx & pebblec=$!
while kill -0 $pebblec && [ -z \"$(ls -A out)\" ]; do sleep 0.02; done";

#[test]
fn hard_links_see_the_new_contents() {
    for old in ["old".to_owned(), "old".repeat(1000)] {
        let folder = Folder::new().with("one", old);
        let trace = folder.ok("ln one two && pebblec compile spmv.peb -o one && pebblec compile spmv.peb");
        assert_eq!([folder.read("one"), folder.read("two")], [trace.as_str(); 2]);
        assert_eq!(folder.ok("ls -A"), "one\nspmv.peb\ntwo\n");
    }
}

#[test]
fn a_hard_link_is_the_same_file() {
    let folder = Folder::new().with("one", "old");
    folder.fails("ln spmv.peb link && pebblec compile spmv.peb -o link", 1, "it is one of the inputs");
    folder.fails("ln one two && pebblec compile spmv.peb -o one --depfile two", 1, "two outputs go there");
    assert_eq!([folder.read("spmv.peb"), folder.read("one")], [SPMV, "old"]);
}

#[test]
fn the_owner_and_the_group_stay() {
    let folder = Folder::new().with("out", "old");
    // Only root can give a file away. Others can move it to another group of theirs.
    let group = folder.ok("id -G").split_whitespace().last().unwrap().parse().unwrap();
    let path = folder.path("out");
    chown(&path, Some(1234), Some(5678)).or_else(|_| chown(&path, None, Some(group))).unwrap();
    let owner = || path.metadata().map(|file| (file.uid(), file.gid())).unwrap();
    let before = owner();
    folder.ok("pebblec compile spmv.peb -o out");
    assert!(owner() == before && folder.read("out").starts_with("pebble-trace"));
}

#[test]
fn a_writable_file_in_a_closed_folder_is_written() {
    let folder = Folder::new().with("closed/out", "old");
    folder.ok("chmod 555 closed; pebblec compile spmv.peb -o closed/out; chmod 755 closed");
    assert!(folder.read("closed/out").starts_with("pebble-trace"));
}

#[test]
fn a_read_only_file_and_the_name_of_a_folder_are_refused() {
    let folder = Folder::new().with("keep", "old").with("locked", "old");
    folder.ok("chmod 444 locked && mkdir folder && ln -s keep/ link && ln -s loop loop");
    folder.fails("pebblec compile spmv.peb -o locked", 1, "it is read-only");
    folder.fails("pebblec compile spmv.peb -o loop", 1, "cannot write loop");
    for path in ["keep/", "keep/.", "new/", "folder", "link", "-/"] {
        folder.fails(&format!("pebblec compile spmv.peb --output={path}"), 1, "it names a folder");
    }
    assert_eq!([folder.read("keep"), folder.read("locked")], ["old"; 2]);
    assert!(!folder.path("new").exists() && folder.path("loop").is_symlink());
}

#[test]
fn a_signal_removes_what_was_staged() {
    let script = format!("{STALLED}\nkill -TERM $pebblec; wait $pebblec; echo $?; ls -A out");
    assert_eq!(Folder::new().ok(&script), "143\n");
}

#[test]
fn an_ignored_signal_stays_ignored() {
    let script = format!(
        "trap '' HUP; {STALLED}\nkill -HUP $pebblec; sleep 0.2; exec 3<> pipe.mtx; wait $pebblec && ls -A out"
    );
    assert_eq!(Folder::new().ok(&script), "y.mtx\n");
}

#[test]
fn an_interrupt_of_tuning_leaves_nothing_behind() {
    // This compiler interrupts its caller, and lives on until that has gone.
    let compiler = "kill -TERM $PPID; for _ in $(seq 100); do kill -0 $PPID && sleep 0.02; done";
    let folder = Folder::new().with("compiler.sh", compiler);
    let script = "mkdir out; TMPDIR=out CC='sh compiler.sh' pebblec compile spmv.peb --emit c --tune -o out/k.c --depfile out/k.d";
    assert_eq!(folder.ok(&format!("{script}; echo $?; ls -A out")), "143\n");
}
