//! The manual's examples. Its Rust runs as doctests.

use std::path::{Path, PathBuf};

use crate::support::{Folder, files_under, program, project};

/// Each page with its fenced blocks in `language`.
fn blocks(language: &str) -> Vec<(PathBuf, Vec<String>)> {
    let pages = [vec![project("README.md")], files_under(&project("docs"), ".md")].concat();
    let of_page = |page: PathBuf| {
        let text = std::fs::read_to_string(&page).unwrap();
        let fenced = text.split("```").skip(1).step_by(2);
        (
            page,
            fenced
                .filter_map(|block| Some(block.strip_prefix(language)?.strip_prefix('\n')?.to_owned()))
                .collect(),
        )
    };
    pages.into_iter().map(of_page).collect()
}

#[test]
fn kernels_compile() {
    let kernels: Vec<String> = blocks("peb").into_iter().flat_map(|(_, kernels)| kernels).collect();
    assert!(!kernels.is_empty());
    kernels.iter().for_each(|kernel| assert!(program(kernel).unwrap().term_count().unwrap() > 0, "{kernel}"));
}

/// In a `console` block, each line that starts with `$` is run, and must print the lines that follow it.
/// A `cd` holds for the rest of the page.
#[test]
fn commands_print_what_is_shown() {
    let mut commands = 0;
    for (page, sessions) in blocks("console").into_iter().filter(|(_, sessions)| !sessions.is_empty()) {
        let copy = |folder: Folder, file: PathBuf| {
            folder.with(file.strip_prefix(project("")).unwrap(), std::fs::read(&file).unwrap())
        };
        let folder = files_under(&project("examples"), "").into_iter().fold(Folder::new(), copy);
        let mut before = String::new();
        for exchange in format!("\n{}", sessions.concat()).split("\n$ ").skip(1) {
            let (command, shown) = exchange.split_once('\n').unwrap_or((exchange, ""));
            let printed = folder.shell(&format!("({before}{command}) 2>&1")).stdout;
            before.extend(command.starts_with("cd ").then(|| format!("{command} && ")));
            assert_eq!(printed.trim_end(), shown.trim_end(), "{}: {command}", page.display());
            commands += 1;
        }
    }
    assert!(commands > 0);
}

fn has_anchor(page: &Path, anchor: &str) -> bool {
    let text = std::fs::read_to_string(page).unwrap().to_lowercase();
    let mut headings = text.lines().filter_map(|line| Some(line.strip_prefix('#')?.split_once(' ')?.1));
    headings.any(|heading| {
        heading.replace(' ', "-").replace(|c: char| !c.is_alphanumeric() && c != '-', "") == anchor
    })
}

#[test]
fn links_lead_to_files_and_headings() {
    for (page, _) in blocks("") {
        let text = std::fs::read_to_string(&page).unwrap();
        let prose = text.split('`').step_by(2).collect::<String>();
        let links = prose.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for link in links.filter(|link| !link.contains("://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let file = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            assert!(
                file.exists() && (anchor.is_empty() || has_anchor(&file, anchor)),
                "{}: {link}",
                page.display()
            );
        }
    }
}

#[test]
fn every_limit_is_stated() {
    let (code, page) = (include_str!("../../src/limits.rs"), include_str!("../../docs/limits.md"));
    let names: Vec<&str> = code.split("name: \"").skip(1).filter_map(|rest| rest.split('"').next()).collect();
    assert!(names.len() > 10);
    names.iter().for_each(|name| assert!(page.contains(&format!("| {name} |")), "{name}"));
}
