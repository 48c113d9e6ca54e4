//! Shell completions and the man page, both made from the flags' definitions.

use std::io::{self, Write};

use clap::CommandFactory;
use clap_mangen::Man;

use super::args::Cli;

pub fn completions(shell: clap_complete::Shell, out: &mut dyn Write) -> io::Result<()> {
    // The generator panics on a failed write, so it gets a buffer.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "pebblec", &mut script);
    out.write_all(&script)
}

/// One page, with a section for each command.
pub fn man_page(out: &mut dyn Write) -> io::Result<()> {
    let mut root = Cli::command().disable_help_subcommand(true);
    root.build();
    let page = Man::new(root.clone());
    let mut text = Vec::new();
    page.render_title(&mut text)?;
    page.render_name_section(&mut text)?;
    page.render_synopsis_section(&mut text)?;
    page.render_options_section(&mut text)?;
    write_examples(&root, &mut text)?;
    for command in root.get_subcommands() {
        let mut section = Vec::new();
        let page = Man::new(command.clone());
        page.render_description_section(&mut section)?;
        page.render_synopsis_section(&mut section)?;
        page.render_options_section(&mut section)?;
        writeln!(text, ".SH \"PEBBLEC {}\"", command.get_name().to_uppercase())?;
        text.extend(String::from_utf8_lossy(&section).replace(".SH ", ".SS ").bytes());
        write_examples(command, &mut text)?;
    }
    writeln!(
        text,
        ".SH \"EXIT STATUS\"\n0 on success, 1 for bad input or an illegal trace, 2 for bad usage, \
         3 if a result of pebblec's own fails its check."
    )?;
    out.write_all(&text)
}

fn write_examples(command: &clap::Command, out: &mut Vec<u8>) -> io::Result<()> {
    let examples = command.get_after_help().map(ToString::to_string).unwrap_or_default();
    writeln!(out, ".PP\n.nf\n{}\n.fi", examples.replace('-', "\\-"))
}
