//! The command line.

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, ValueEnum, ValueHint};
use pebblec::{COptions, Effort, Game, Machine, Options, ReadyMade, Scheduler, Style, Target};

/// Compiles sparse kernels whose pattern is known, to move as little data as it can.
#[derive(Parser)]
#[command(
    name = "pebblec",
    version,
    max_term_width = 100,
    after_help = "\
Examples:
  pebblec compare A.mtx                          how much fast memory does y += A * x need?
  pebblec compile spmv.peb -M 64 -o spmv.trace   find a schedule
  pebblec verify spmv.peb spmv.trace             check it
  pebblec compile spmm.peb --bind A=A.mtx -D k=32 --emit c -o spmm.c"
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    /// Print only errors: no warnings, summary or progress
    #[arg(short, long, global = true, display_order = 900)]
    pub quiet: bool,
    /// How to print errors and the summary
    #[arg(long, global = true, value_name = "FORMAT", default_value = "human", display_order = 901)]
    pub message_format: MessageFormat,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum MessageFormat {
    Human,
    Json,
}

#[derive(Subcommand)]
pub enum Command {
    /// Check a kernel and its files
    #[command(after_help = "Example:\n  pebblec check spmv.peb --bind A=A.mtx")]
    Check(Input),
    /// Schedule a kernel, and write a trace, figures or C
    #[command(after_help = "\
Examples:
  pebblec compile spmv.peb -M 512 -B 8 --emit stats
  pebblec compile spmm.peb -D k=32 --emit c -o spmm.c --depfile spmm.d")]
    Compile(Compile),
    /// Check that a trace or a JSON schedule is a legal game
    #[command(after_help = "Example:\n  pebblec compile spmv.peb | pebblec verify spmv.peb -")]
    Verify(Verify),
    /// Schedule a kernel, and execute the trace
    #[command(after_help = "Example:\n  pebblec run spmv.peb --bind x=x.mtx --save y=y.mtx")]
    Run(Run),
    /// Write the pattern of a sparse tensor, given or inferred
    #[command(after_help = "Example:\n  pebblec pattern spgemm.peb C --bind A=A.mtx -o C.mtx")]
    Pattern(Pattern),
    /// Show where a schedule's cost comes from, in the terminal or on a page
    #[command(after_help = "\
Examples:
  pebblec inspect spmv.peb -M 8 --from 100
  pebblec inspect spmv.peb spmv.trace --html spmv.html")]
    Inspect(Inspect),
    /// Set the costs side by side for several sizes of fast memory
    #[command(after_help = "\
Examples:
  pebblec compare A.mtx
  pebblec compare spmv.peb -M 64,512,4096 -B 8 -o costs.svg")]
    Compare(Compare),
    /// List the ready-made kernels and the modules, or print one
    #[command(after_help = "\
Examples:
  pebblec kernel ldl > solver.peb
  pebblec kernel solvers
  pebblec compile A.mtx --kernel ldl --emit c -o ldl.c")]
    Kernel {
        #[arg(value_parser = PossibleValuesParser::new(super::built_in::names()))]
        name: Option<String>,
    },
    /// Print a shell's completion script
    #[command(after_help = "Example:\n  source <(pebblec completions bash)")]
    Completions { shell: clap_complete::Shell },
    /// Print the man page
    #[command(after_help = "Example:\n  pebblec man | man -l -")]
    Man,
}

#[derive(Args)]
pub struct Input {
    /// A kernel file, a matrix file for `y += A * x`, a Graphviz DAG, a hyperDAG, or - for standard input
    #[arg(value_hint = ValueHint::FilePath)]
    pub kernel: PathBuf,
    /// Take this ready-made kernel, with the file as its matrix A
    #[arg(long = "kernel", id = "ready_made", value_name = "NAME", value_parser = one_of(ReadyMade::ALL, ReadyMade::name))]
    pub ready_made: Option<ReadyMade>,
    /// Take a tensor from a file; FILE:NAME picks one from a .npz or safetensors file
    #[arg(long, value_name = "NAME=FILE", value_parser = named::<PathBuf>)]
    pub bind: Vec<(String, PathBuf)>,
    /// Find the order of elimination by amd, dissect, least_fill, row_pivots or static_pivots [default: the kernel's]
    #[allow(clippy::doc_markdown, reason = "this is the text of --help")]
    #[arg(long, value_name = "FUNCTION")]
    pub ordering: Option<String>,
    /// Set a size
    #[arg(short = 'D', value_name = "NAME=NUMBER", value_parser = named::<u64>)]
    pub define: Vec<(String, u64)>,
    /// For a plain DAG: with partial computations, or the one-shot red-blue game [default: paper, or the trace's]
    #[arg(long = "game", value_name = "NAME", value_parser = one_of(Game::ALL, Game::name))]
    pub rules: Option<Game>,
}

#[derive(Args)]
pub struct Search {
    /// Words in a line [default: 1; for C without tiles, 64 bytes]
    #[arg(short = 'B', long, value_name = "WORDS")]
    pub line: Option<u64>,
    /// Allow EXCHANGE, a store and a load for the price of one
    #[arg(long)]
    pub fused: bool,
    /// Play the game on tiles: boxes of elements move, and time follows the tiles and not the terms
    #[arg(long)]
    pub tiles: bool,
    /// Keep room so that transfers run beside the arithmetic; a kernel is then played on tiles
    #[arg(long, conflicts_with = "fused")]
    pub overlap: bool,
    /// Choose tiles only by the lines that they move, and not by the speed of their tasks too
    #[arg(long)]
    pub least_traffic: bool,
    /// The algorithm
    #[arg(long, value_name = "NAME", default_value = "auto", value_parser = one_of(Scheduler::ALL, Scheduler::name))]
    pub scheduler: Scheduler,
    /// How much work the search may do
    #[arg(long, value_name = "LEVEL", default_value = "normal", value_parser = one_of(Effort::ALL, Effort::name))]
    pub effort: Effort,
}

#[derive(Args)]
pub struct GameFlags {
    /// Words of fast memory [default: 32; for C, 32 KB]
    #[arg(short = 'M', long, value_name = "WORDS")]
    pub memory: Option<u64>,
    #[command(flatten)]
    pub search: Search,
}

impl Search {
    /// The options on `machine`, as far as the flags do not change it.
    pub fn options(&self, machine: Machine) -> Options {
        let machine = Machine::new(machine.memory, self.line.unwrap_or(machine.line)).with_fused(self.fused);
        Options::new(machine)
            .with_scheduler(self.scheduler)
            .with_effort(self.effort)
            .with_tiles(self.tiles)
            .with_overlap(self.overlap)
            .with_least_traffic(self.least_traffic)
    }
}

impl GameFlags {
    /// Whether any flag about the machine was given.
    pub fn describes_machine(&self) -> bool {
        self.memory.is_some() || self.search.line.is_some() || self.search.fused
    }

    pub fn options(&self, default: Machine) -> Options {
        self.search.options(Machine::new(self.memory.unwrap_or(default.memory), default.line))
    }
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Emit {
    /// The moves as text
    Trace,
    /// The cost and the bound, as one JSON object
    Stats,
    /// The moves as JSON
    Json,
    /// The DAG, for Graphviz
    Dot,
    /// A C function
    C,
    /// Its header
    H,
    /// The plan that the C is made from, for people
    Plan,
}

#[derive(Args)]
pub struct Compile {
    #[command(flatten)]
    pub input: Input,
    #[command(flatten)]
    pub game: GameFlags,
    /// Run the terms in this order: their numbers in source order, from 0
    #[arg(long, value_name = "FILE", conflicts_with_all = ["scheduler", "effort", "tiles", "overlap"])]
    pub order: Option<PathBuf>,
    /// What to write
    #[arg(long, value_name = "KIND", default_value = "trace")]
    pub emit: Emit,
    /// Where to write it
    #[arg(short, long, value_name = "FILE", default_value = "-")]
    pub output: PathBuf,
    /// Also write a Make rule that names every file read
    #[arg(long, value_name = "FILE", requires = "output")]
    pub depfile: Option<PathBuf>,
    #[command(flatten, next_help_heading = "C")]
    pub c: CFlags,
}

#[derive(Args)]
pub struct CFlags {
    /// The function's name [default: the kernel file's stem, or the name of a ready-made kernel]
    #[arg(long, value_name = "SYMBOL")]
    pub name: Option<String>,
    /// The vector unit [default: the file picks one in the preprocessor]
    #[arg(long, value_name = "NAME", value_parser = one_of(Target::ALL, Target::name))]
    pub target: Option<Target>,
    /// The kind of fast memory
    #[arg(long, value_name = "NAME", default_value = "cache", value_parser = one_of(Style::ALL, Style::name))]
    pub style: Style,
    /// Also write the trace that the C plays
    #[arg(long, value_name = "FILE")]
    pub trace: Option<PathBuf>,
    /// Share independent work out with OpenMP
    #[arg(long)]
    pub threads: bool,
    /// Round each product before it is added: no fused multiply-adds
    #[arg(long)]
    pub no_fma: bool,
    /// Take this code shape wherever it fits [default: the cost model picks]
    #[arg(long, value_name = "NAME", value_parser = PossibleValuesParser::new(COptions::shapes()))]
    pub shape: Option<String>,
    /// Whether to prefetch rows [default: the cost model decides]
    #[arg(long, value_name = "BOOL")]
    pub prefetch: Option<bool>,
    /// Whether tiles cross statements [default: the cost model decides]
    #[arg(long, value_name = "BOOL")]
    pub fuse: Option<bool>,
    /// Add a function that lists this sparse tensor's entries [default: for inferred arguments]
    #[arg(long, value_name = "NAME")]
    pub pattern: Vec<String>,
    /// Write the tables to a file of their own, which the C loads or maps
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub tables: Option<PathBuf>,
    /// Compile and time the likeliest shapes with $CC and $CFLAGS, and take the fastest
    #[arg(long, conflicts_with_all = ["shape", "order"])]
    pub tune: bool,
}

impl CFlags {
    /// Those that were given, of the flags that only steer the C.
    pub fn given(&self) -> impl Iterator<Item = &'static str> {
        let flags = [
            ("--name", self.name.is_some()),
            ("--target", self.target.is_some()),
            ("--style", self.style != Style::Cache),
            ("--threads", self.threads),
            ("--no-fma", self.no_fma),
            ("--shape", self.shape.is_some()),
            ("--prefetch", self.prefetch.is_some()),
            ("--fuse", self.fuse.is_some()),
            ("--tables", self.tables.is_some()),
            ("--pattern", !self.pattern.is_empty()),
        ];
        flags.into_iter().filter_map(|(flag, is_given)| is_given.then_some(flag))
    }
}

#[derive(Args)]
pub struct Verify {
    #[command(flatten)]
    pub input: Input,
    /// A trace, a JSON schedule, or - for standard input
    #[arg(value_hint = ValueHint::FilePath)]
    pub trace: PathBuf,
}

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    pub input: Input,
    #[command(flatten)]
    pub game: GameFlags,
    /// Write an output to a .mtx, .tns or .npy file [default: print all outputs]
    #[arg(long, value_name = "NAME=FILE", value_parser = named::<PathBuf>)]
    pub save: Vec<(String, PathBuf)>,
}

#[derive(Args)]
pub struct Pattern {
    #[command(flatten)]
    pub input: Input,
    /// The sparse tensor
    pub name: String,
    /// A .mtx, .tns or .npy file, or - to print a matrix as .mtx and any other rank as .tns
    #[arg(short, long, value_name = "FILE", default_value = "-")]
    pub output: PathBuf,
}

#[derive(Args)]
pub struct Inspect {
    #[command(flatten)]
    pub input: Input,
    /// A trace or a JSON schedule [default: schedule the kernel]
    #[arg(value_hint = ValueHint::FilePath, conflicts_with_all = ["memory", "line", "fused", "tiles", "overlap", "scheduler", "effort"])]
    pub trace: Option<PathBuf>,
    /// A second one, to set beside the first
    #[arg(value_hint = ValueHint::FilePath, conflicts_with_all = ["from", "count"])]
    pub other: Option<PathBuf>,
    #[command(flatten)]
    pub game: GameFlags,
    /// The first move to list
    #[arg(long, value_name = "MOVE", default_value_t = 1, value_parser = clap::value_parser!(u64).range(1..))]
    pub from: u64,
    /// How many moves to list
    #[arg(long, value_name = "MOVES", default_value_t = 20)]
    pub count: u64,
    /// Write a page with pictures instead
    #[arg(long, value_name = "FILE", conflicts_with_all = ["from", "count"])]
    pub html: Option<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum TableFormat {
    Table,
    Csv,
    Json,
    Svg,
}

#[derive(Args)]
pub struct Compare {
    #[command(flatten)]
    pub input: Input,
    /// The sizes of fast memory [default: powers of two]
    #[arg(short = 'M', long, value_name = "WORDS,...", value_delimiter = ',')]
    pub memory: Vec<u64>,
    #[command(flatten)]
    pub search: Search,
    /// What to write [default: by the output's extension, or else a table]
    #[arg(long, value_name = "KIND")]
    pub emit: Option<TableFormat>,
    /// Where to write it
    #[arg(short, long, value_name = "FILE", default_value = "-")]
    pub output: PathBuf,
}

fn named<T: std::str::FromStr<Err: std::fmt::Display>>(text: &str) -> Result<(String, T), String> {
    let pair = text.split_once('=').filter(|(name, value)| !name.is_empty() && !value.is_empty());
    let (name, value) = pair.ok_or("expected a name, `=` and a value")?;
    Ok((name.to_owned(), value.parse().map_err(|cause| format!("{cause}"))?))
}

/// Parses one of the library's named choices.
pub fn one_of<T: Copy + Send + Sync>(
    all: &'static [T],
    name: fn(T) -> &'static str,
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(all.iter().copied().map(name))
        .try_map(move |text| all.iter().copied().find(|&choice| name(choice) == text).ok_or("unknown name"))
}
