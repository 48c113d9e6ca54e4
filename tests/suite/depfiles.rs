//! Under Make and Ninja, a depfile never leaves stale C.

use std::time::{Duration, SystemTime};

use crate::support::{Folder, files_under};

const TOOLS: [&str; 2] = ["make", "ninja"];
const KERNEL: &str = "const A: sparse[n, n]; in x: dense[n]; out y: dense[n]; y = A * x;";

/// A project in `root` whose build compiles the matrix that the file `name` names.
struct Project {
    folder: Folder,
    tool: &'static str,
    root: String,
    output: &'static str,
}

impl Project {
    fn new(tool: &'static str, root: &str, matrix: &str, output: &'static str) -> Self {
        let script =
            format!("pebblec compile k.peb --bind \"A=$(cat name)\" --emit c -o {output} --depfile k.d");
        let makefile = format!("OUT = {output}\n$(OUT): k.peb\n\tsh compile.sh\n-include k.d\n");
        let ninja =
            format!("rule peb\n command = sh compile.sh\n depfile = k.d\nbuild {output}: peb k.peb\n");
        let files =
            [("k.peb", KERNEL), ("compile.sh", &script), ("Makefile", &makefile), ("build.ninja", &ninja)];
        let folder = files
            .iter()
            .fold(Folder::new(), |folder, (name, text)| folder.with(format!("{root}/{name}"), text));
        let project = Self { folder, tool, root: root.to_owned(), output }.with_matrix(matrix, "2.5");
        assert!(project.build("2.5"));
        project
    }

    /// Makes the matrix the one file that is newer than the last build.
    fn with_matrix(self, name: &str, value: &str) -> Self {
        for file in files_under(&self.folder.path(""), "") {
            let file = std::fs::File::open(file).unwrap();
            file.set_modified(SystemTime::UNIX_EPOCH + Duration::from_secs(1 << 30)).unwrap();
        }
        let matrix = format!("%%MatrixMarket matrix coordinate real general\n1 1 1\n1 1 {value}\n");
        let folder = self.folder.with(format!("{}/{name}", self.root), matrix);
        Self { folder: folder.with(format!("{}/name", self.root), name), ..self }
    }

    /// Builds, checks that the C has `value`, and tells whether pebblec ran.
    fn build(&self, value: &str) -> bool {
        let printed = self.folder.ok(&format!("cd '{}' && {}", self.root, self.tool));
        let code = self.folder.read(&format!("{}/{}", self.root, self.output));
        assert!(code.contains(value), "{}: {}", self.tool, self.folder.read(&format!("{}/k.d", self.root)));
        printed.contains("compile.sh")
    }
}

#[test]
fn a_copy_under_any_name_follows_its_own_matrix() {
    for (tool, root) in
        TOOLS.into_iter().flat_map(|tool| ["two", "s=0.9", "R&D", "a;b [1]"].map(|root| (tool, root)))
    {
        let project = Project::new(tool, "one", "a.mtx", "k.c");
        project.folder.ok(&format!("cp -pR one '{root}'"));
        let copy = Project { root: root.to_owned(), ..project }.with_matrix("a.mtx", "7.5");
        assert!(copy.build("7.5") && !copy.build("7.5"), "{tool} {root}");
    }
}

#[test]
fn an_awkward_name_is_followed_through_a_change_and_a_rename() {
    for tool in TOOLS {
        for name in
            ["a.mtx", "a $b #c: (d).mtx", "R&D/a.mtx", "a[1].mtx", "a*.mtx", "~root/a.mtx", "it's.mtx"]
        {
            let project = Project::new(tool, "p", name, "k.c");
            project.folder.ok("touch p/a1.mtx");
            let project = project.with_matrix(name, "7.5");
            project.build("7.5");
            std::fs::remove_file(project.folder.path("p").join(name)).unwrap();
            project.with_matrix("b.mtx", "9.5").build("9.5");
        }
    }
}

#[test]
fn what_make_takes_for_an_assignment_or_a_pattern_is_followed() {
    for tool in TOOLS {
        for name in ["s=0.9/a.mtx", "50%.mtx"] {
            let project = Project::new(tool, "p", name, "k.c").with_matrix(name, "7.5");
            assert!(project.build("7.5") && !project.build("7.5"), "{tool} {name}");
        }
        Project::new(tool, "p", "a.mtx", "OUT=1.c").with_matrix("a.mtx", "7.5").build("7.5");
    }
    let folder = Folder::new().with("s=1/k.peb", KERNEL).with("s=1/a.el", "0 0");
    let script =
        "pebblec compile s=1/k.peb --bind A=s=1/a.el -o k.c --depfile k.d && touch -t 200001010000 k.c";
    assert!(
        folder
            .with("Makefile", "k.c:\n\t@echo $?\n-include k.d")
            .ok(&format!("{script} && make"))
            .contains("s=1/a.el")
    );
}

#[test]
fn paths_are_relative_as_far_as_the_output_is() {
    let folder = Folder::new()
        .with("deep/a.el", "0 0")
        .with("deep/er/k.peb", KERNEL.replace("n, n]", "n, n] = \"../a.el\""));
    let rules = |arguments: &str| folder.ok(&format!("pebblec compile {arguments} --depfile -"));
    assert_eq!(rules("\"$PWD/spmv.peb\" -o k.t"), "k.t: \\\n  spmv.peb\nspmv.peb:\n");
    assert!(rules("spmv.peb -o \"$PWD/k.t\"").contains("\n  /"));
    folder.ok("ln -s deep/er link && echo 0 1 2 3 > order");
    assert!(rules("link/k.peb -o k.t").contains("\n  deep/a.el\n"));
    assert_eq!(rules("spmv.peb --order - -o k.t < order"), "k.t: \\\n  spmv.peb\nspmv.peb:\n");
}

#[test]
fn what_cannot_be_written_is_refused() {
    let folder = Folder::new();
    for name in ["a;b", "a|b", "a\tb", "a!=b", "lib(a)", "a ", "a\\b*", "spmv.peb&"] {
        let script = format!("cp spmv.peb '{name}' && pebblec compile '{name}' -o k.t --depfile k.d");
        folder.fails(&script, 1, "a depfile cannot name");
    }
    folder.fails("pebblec compile spmv.peb -o - --depfile k.d", 1, "standard output");
    assert!(!folder.path("k.t").exists() && !folder.path("k.d").exists());
}
