//! The command's habits: streams, exit status, and files that are never damaged.

use crate::support::{Folder, SPMV, files_under};

const MATRIX: &str = "%%MatrixMarket matrix coordinate real general\n2 3 2\n1 1 2\n2 3 4\n";
const LONG: &str =
    "const A: sparse[900, 900] = banded(9); in x: dense[900]; inout y: dense[900]; y += A * x;";

#[test]
fn results_go_to_standard_output_and_the_summary_to_standard_error() {
    let ran = Folder::new().shell("pebblec run - < spmv.peb");
    assert_eq!(ran.stdout, "y = [302, 540]\n");
    assert_eq!(
        ran.stderr,
        "4 terms, M=32 B=1: cost 7, source order 7, lower bound 7 (compulsory), optimal\n"
    );
    assert_eq!(Folder::new().shell("pebblec run spmv.peb --quiet").stderr, "");
}

#[test]
fn bad_usage_and_bad_input_have_their_own_status() {
    let folder = Folder::new();
    folder.fails("pebblec compile spmv.peb --emit fortran", 2, "possible values");
    folder.fails("pebblec compile spmv.peb --bind A", 2, "NAME=FILE");
    folder.fails("pebblec verify - - < spmv.peb", 2, "standard input");
    folder.fails("pebblec check missing.peb", 1, "cannot read missing.peb");
    folder.fails("pebblec check spmv.peb --bind A=.", 1, "cannot read .");
    folder.fails("pebblec run spmv.peb --save Y=y.mtx", 1, "did you mean `y`?");
    folder.fails("pebblec compile spmv.peb | sed 4d | pebblec verify spmv.peb -", 1, "is not resident");
}

#[test]
fn a_matrix_file_stands_for_spmv() {
    let folder = Folder::new().with("A.mtx", MATRIX).with("data", MATRIX);
    for command in ["compile A.mtx", "compile data", "compile - < A.mtx"] {
        assert!(folder.ok(&format!("pebblec {command}")).contains("COMPUTE y[1] += A[1,2] * x[2]"));
    }
}

#[test]
fn a_declared_path_is_relative_to_the_kernel_and_a_bound_one_to_the_shell() {
    let kernel = "const A: sparse[m, n] = \"dätä 1.mtx\"; in x: dense[n] = 1; out y: dense[m]; y = A * x;";
    let folder = Folder::new()
        .with("a b/k.peb", kernel)
        .with("a b/dätä 1.mtx", MATRIX)
        .with("other.mtx", MATRIX.replace(" 4", " 9"));
    assert_eq!(folder.ok("pebblec run 'a b/k.peb'"), "y = [2, 4]\n");
    assert_eq!(folder.ok("pebblec run 'a b/k.peb' --bind A=other.mtx"), "y = [2, 9]\n");
}

#[test]
fn json_messages_have_spans() {
    let folder = Folder::new().with("a\"<.peb", SPMV.replace("* x", "* xx"));
    let ran = folder.shell("pebblec check a*.peb --message-format json");
    let message: serde_json::Value = serde_json::from_str(&ran.stderr).unwrap();
    let span = serde_json::json!({ "file": "a\"<.peb", "line": 4, "column_start": 10, "column_end": 12, "label": "" });
    assert_eq!(
        (ran.status, &message["spans"][0], &message["notes"][0]),
        (1, &span, &"did you mean `x`?".into())
    );
}

#[test]
fn a_failure_leaves_every_output_as_it_was() {
    let folder = Folder::new().with("old.trace", "old").with("long.peb", LONG);
    folder.fails("pebblec compile spmv.peb -M 1 -o old.trace --depfile new.d", 1, "too small");
    folder.fails("pebblec run spmv.peb --save y=new.mtx --save y=new.unknown", 1, "new.unknown");
    folder.fails(
        "trap '' XFSZ; ulimit -f 8; pebblec compile long.peb --effort fast -o old.trace",
        1,
        "cannot write old.trace",
    );
    folder.fails("pebblec pattern spmv.peb A -o old.trace", 1, "must end in .mtx");
    assert_eq!(folder.read("old.trace"), "old");
    assert_eq!(files_under(&folder.path(""), "").len(), 3);
}

#[test]
fn an_input_is_never_an_output() {
    let folder = Folder::new().with("A.mtx", MATRIX);
    folder.ok("ln -s A.mtx link.mtx && pebblec compile spmv.peb -o game.trace");
    for command in [
        "compile spmv.peb -o ./spmv.peb",
        "compile spmv.peb --bind A=A.mtx -o link.mtx",
        "compile spmv.peb -o x.trace --depfile spmv.peb",
        "run spmv.peb --bind A=link.mtx --save y=A.mtx",
        "pattern spmv.peb A --bind A=link.mtx -o A.mtx",
        "inspect spmv.peb game.trace --html game.trace",
        "compare A.mtx -o A.mtx",
        "compile - -o spmv.peb < spmv.peb",
    ] {
        folder.fails(&format!("pebblec {command}"), 1, "it is one of the inputs");
    }
    assert_eq!([folder.read("spmv.peb"), folder.read("A.mtx")], [SPMV, MATRIX]);
}

#[test]
fn replacing_a_file_keeps_its_link_and_its_permissions() {
    let folder = Folder::new().with("real", "old");
    let script =
        "chmod 640 real && ln -s real link && pebblec compile spmv.peb -o link && test -L link && ls -l real";
    assert!(folder.ok(script).starts_with("-rw-r-----"));
    assert!(folder.read("real").starts_with("pebble-trace 1"));
}

#[test]
#[cfg(target_os = "linux")]
fn streams_are_written_in_place() {
    let folder = Folder::new().with("log", "first\n").with("long.peb", LONG);
    folder.ok("pebblec compile spmv.peb -o /dev/stdout >> log");
    assert!(folder.read("log").starts_with("first\npebble-trace 1"));
    folder.fails("pebblec compile spmv.peb -o /dev/full", 1, "No space left");
    folder.fails("pebblec compile spmv.peb > /dev/full", 1, "cannot write standard output");
    let ran = folder.shell("(pebblec compile long.peb --effort fast -q; echo status $? >&2) | head -n 1");
    assert_eq!([ran.stdout, ran.stderr], ["pebble-trace 1\n", "status 0\n"]);
}

#[test]
fn make_reads_a_depfile_with_awkward_names() {
    let folder = Folder::new()
        .with("a $b #c: d.mtx", MATRIX)
        .with("Makefile", "out.c:\n\t@echo stale\n-include out.d\n");
    folder.ok("pebblec compile spmv.peb --bind 'A=a $b #c: d.mtx' --emit c -o out.c --depfile out.d");
    assert!(!folder.ok("touch -t 200001010000 *.mtx *.peb && make out.c").contains("stale"));
    assert!(folder.ok("touch -t 200101010000 out.c && touch *.mtx && make out.c").contains("stale"));
}

#[test]
fn any_file_name_gives_a_legal_c_name() {
    let folder = Folder::new().with("3d-heat.peb", format!("// */ ends a comment \\\n{SPMV}"));
    folder
        .ok("pebblec compile 3d-heat.peb --emit c -o heat.c && cc -std=c11 -Wall -Wextra -Werror -c heat.c");
    assert!(folder.ok("pebblec compile 3d-heat.peb --emit h").contains("3d_heat("));
}

#[test]
fn the_result_does_not_depend_on_the_thread_count() {
    let kernel = "const A: sparse[200, 200] = random(0.03, 5); in x: dense[200]; temp t: dense[200]; inout y: dense[200];";
    let folder = Folder::new()
        .with("one.peb", format!("{kernel} y += A * x;"))
        .with("two.peb", format!("{kernel} t = A * x; y += A' * t;"));
    for name in ["one", "two"] {
        let trace = |threads: usize| {
            folder.ok(&format!("RAYON_NUM_THREADS={threads} pebblec compile {name}.peb -M 24 -B 2"))
        };
        assert!(trace(1) == trace(5), "{name}");
    }
}

#[test]
fn the_manual_covers_each_command() {
    let folder = Folder::new();
    let (page, script) = (folder.ok("pebblec man"), folder.ok("pebblec completions bash"));
    for command in ["check", "compile", "verify", "run", "pattern", "inspect", "compare"] {
        assert!(page.contains(&format!("PEBBLEC {}", command.to_uppercase())) && script.contains(command));
        assert!(folder.ok(&format!("pebblec {command} --help")).contains(&format!("pebblec {command} ")));
    }
}

#[test]
fn a_flag_for_the_c_is_not_ignored_in_silence() {
    let folder = Folder::new();
    folder.fails(
        "pebblec compile spmv.peb --threads -o spmv.c",
        0,
        "warning: --threads has no effect without --emit c",
    );
    assert!(!folder.shell("pebblec compile spmv.peb --threads --emit c").stderr.contains("warning"));
}
