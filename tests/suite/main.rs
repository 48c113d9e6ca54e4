//! The library and the command as their users meet them.

mod archives;
mod browser;
mod command;
mod depfiles;
mod diagnostics;
mod docs;
mod drawings;
mod edge_lists;
mod files;
mod foreign;
mod functions;
mod language;
mod library;
mod limits;
mod meaning;
mod outputs;
mod patterns;
mod plans;
mod programs;
mod reports;
mod solvers;
mod stored;
mod support;
mod tables;
mod verifier;
