//! The node's command line.
//!
//! rcl reads parameter files as it starts, refuses some that are sound (a list of 1 and 0.5, a legacy code page)
//! and cannot read them again. r2r gives it the process's own arguments, so the node runs itself anew with
//! those arguments renamed and moved out of rcl's sight.

use crate::config::sources::Source;
use crate::files::printable;
use anyhow::{Context, Result, anyhow, bail};
use std::os::unix::process::CommandExt;

const MOVED_FILE: &str = "--parameter-file";
const MOVED_OVERRIDE: &str = "--parameter";
/// Stands for `:=` in a moved override, which rcl would otherwise take for a remapping.
const DISGUISE: &str = "≔";
const USAGE: &str = "usage: PROGRAM [--observe-only] [--ros-args [--params-file FILE]... [-p NAME:=VALUE]... [-r FROM:=TO]...]\n\
                     `armax-lqg parameters` lists the parameters of armax_lqg_node.";

#[derive(Default)]
pub struct Arguments {
    pub sources: Vec<Source>,
    /// Whether the mode is to be observe, whatever any parameter says.
    pub observe_only: bool,
    /// Each `--log-level`, with the name of its logger or none for all.
    log_levels: Vec<(Option<String>, String)>,
    /// Remapping rules, as pairs of from and to.
    pub remaps: Vec<(String, String)>,
}

fn is_log_switch(word: &str) -> bool {
    let logs = word.strip_prefix("--enable-").or(word.strip_prefix("--disable-"));
    matches!(logs, Some("rosout-logs" | "stdout-logs" | "external-lib-logs"))
}

impl Arguments {
    /// The level that is asked of this logger, or failing that of all.
    pub fn log_level(&self, logger: &str) -> Option<&str> {
        let last = |name: Option<&str>| self.log_levels.iter().rfind(|(given, _)| given.as_deref() == name);
        last(Some(logger)).or(last(None)).map(|(_, level)| level.as_str())
    }

    /// Gives none after printing the usage.
    pub fn of_process() -> Result<Option<Self>> {
        let words: Result<Vec<String>, _> = std::env::args_os().map(|word| word.into_string()).collect();
        let mut words = words.map_err(|word| anyhow!("the argument {} is not UTF-8", word.display()))?.into_iter();
        let program = words.next().unwrap_or_default();
        let (mut arguments, mut moved, mut kept, mut for_ros) = (Self::default(), Vec::new(), Vec::new(), false);
        while let Some(word) = words.next() {
            let mut value = || words.next().with_context(|| format!("{word} needs a value"));
            match (for_ros, word.as_str()) {
                (_, "-h" | "--help") => {
                    println!("{USAGE}");
                    return Ok(None);
                }
                (_, "--ros-args") | (true, "--") => {
                    for_ros = word != "--";
                    kept.push(word);
                }
                (true, "--params-file") => moved.extend([MOVED_FILE.into(), value()?]),
                (true, "-p" | "--param") => moved.extend([MOVED_OVERRIDE.into(), value()?.replace(":=", DISGUISE)]),
                (true, "-r" | "--remap") => {
                    let rule = value()?;
                    arguments.remaps.extend(rule.split_once(":=").map(|(from, to)| (from.into(), to.into())));
                    kept.extend([word, rule]);
                }
                (true, "--log-level") => {
                    let level = value()?;
                    let (logger, word_for_level) =
                        level.split_once(":=").map_or((None, &*level), |(name, level)| (Some(name), level));
                    arguments.log_levels.push((logger.map(String::from), word_for_level.to_lowercase()));
                    kept.extend([word, level]);
                }
                (true, "-e" | "--enclave" | "--log-config-file" | "--log-file-name") => {
                    let value = value()?;
                    kept.extend([word, value]);
                }
                (true, _) if is_log_switch(&word) => kept.push(word),
                (_, "--observe-only") => {
                    arguments.observe_only = true;
                    kept.push(word);
                }
                // rcl passes over a word that it does not know, and r2r does not ask for those.
                (true, _) => bail!("{} is no ROS argument\n{USAGE}", printable(&word)),
                (false, MOVED_FILE) => arguments.sources.push(Source::File(value()?.into())),
                (false, MOVED_OVERRIDE) => arguments.sources.push(Source::Broadcast(value()?.replace(DISGUISE, ":="))),
                (false, _) => bail!("{} must come after --ros-args\n{USAGE}", printable(&word)),
            }
        }
        // A rule that renames every node would rename the desk's too, unless one of its own comes first.
        let keeps_name = format!("{0}:__node:={0}", super::desk::node_name());
        if arguments.remaps.iter().any(|(from, _)| from == "__node" || from == "__name") && !kept.contains(&keeps_name)
        {
            moved.extend(["--ros-args", "-r", &keeps_name, "--"].map(String::from));
        }
        if moved.is_empty() {
            arguments.sources.extend(arguments.observe_only.then(|| Source::Override("mode:=observe".into())));
            return Ok(Some(arguments));
        }
        let error = std::process::Command::new(std::env::current_exe()?).arg0(program).args(moved).args(kept).exec();
        Err(error).context("cannot start the node")
    }
}
