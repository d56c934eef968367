//! The command line: arguments in, reports and errors out.

mod args;
mod manual;
mod output;
mod render;
mod terminal;

use std::ffi::OsString;
use std::path::Path;
use std::process::ExitCode;
use std::sync::Arc;

use clap::{CommandFactory, FromArgMatches};

use self::args::{CacheCommand, Cli, Command, LispCommand, LoaderCommand, ToolCommand, TreeFormat};
use self::output::Output;
use self::terminal::Terminal;
use crate::base::{Error, Kind, Result, platform};
use crate::commands::{self, Context, reports, script, test, tool};
use crate::resolve::ReleaseId;
use crate::runtime::{self, guard};

const WRONG_USAGE: u8 = 2;

/// Runs the `qlot` command on this process's arguments, and returns its exit status.
pub fn run() -> ExitCode {
    let command = Cli::command().color(args::color_for_help());
    let words = args::with_script_command(&command);
    let cli = match command
        .try_get_matches_from(words)
        .and_then(|matches| Cli::from_arg_matches(&matches))
    {
        Ok(cli) => cli,
        Err(error) => {
            let error = args::with_our_name(error);
            terminal::print_usage(&error);
            return ExitCode::from(if error.use_stderr() { WRONG_USAGE } else { 0 });
        }
    };
    let terminal = Arc::new(Terminal::new(&cli.global));
    let output = Output::new(&terminal, cli.global.json);
    let context = Context {
        flags: cli.flags(),
        reporter: terminal.clone(),
        root: None,
    };
    platform::keep_statuses_of_children();
    let result =
        enter(cli.global.dir.as_deref()).and_then(|()| dispatch(cli.command, &context, &output));
    if let Err(error) = &result
        && error.kind() != Kind::Stopped
    {
        terminal.error(error);
    }
    platform::end_if_stopped();
    result.map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

fn enter(folder: Option<&Path>) -> Result<()> {
    let Some(folder) = folder else { return Ok(()) };
    std::env::set_current_dir(folder).map_err(|error| {
        Error::new(
            format!("could not enter `{}`: {error}", folder.display()),
            "give `--dir` a folder that exists",
        )
    })
}

fn dispatch(command: Command, context: &Context, output: &Output) -> Result<()> {
    match command {
        Command::New { folder } => output.show(&commands::new::run(context, &folder)?),
        Command::Init { dist } => commands::init::run(context, dist.as_deref()),
        Command::Install {
            path,
            no_deps,
            reinstall,
            compile,
            script: file,
            ..
        } => {
            let options = commands::install::Options {
                path,
                no_deps,
                reinstall,
            };
            let install = |context: &Context| commands::install::run(context, &options);
            match (file, compile) {
                (Some(file), _) => output.show(&script::install(context, &file, install)?),
                (None, true) => output.show(&commands::compile::after_install(context, &options)?),
                (None, false) => output.show(&install(context)?),
            }
        }
        Command::Compile {
            systems, verify, ..
        } => match verify {
            true => output.show(&commands::compile::verify(context, &systems)?),
            false => output.show(&commands::compile::run(context, &systems)?),
        },
        Command::Test { testing, lisp, .. } => {
            let (watch, options) = (testing.watch, testing.options(output.is_json()));
            match (watch, lisp.len()) {
                (false, 0 | 1) => output.show(&test::run(context, &options)?),
                (false, _) => output.show(&test::several::run(context, &lisp, &options)?),
                (true, 0 | 1) => match test::watch::run(context, &options, &mut |attempt, time| {
                    output.show_next(attempt, time)
                })? {},
                (true, _) => Err(Error::new(
                    "`--watch` keeps one Lisp",
                    "give it with one `--lisp`",
                )),
            }
        }
        Command::Build {
            building,
            script: file,
            ..
        } => output.show(&match file {
            Some(file) => script::build(context, &file, building.options())?,
            None => commands::build::run(context, &building.options())?,
        }),
        Command::Update {
            names,
            project,
            no_deps,
            dry_run,
            script: file,
            ..
        } => {
            // A stray comma is forgiven, but an empty `--project` must not come to mean every pin.
            let is_blank = project.iter().all(String::is_empty);
            let names = names
                .into_iter()
                .chain(
                    project
                        .into_iter()
                        .filter(|name| is_blank || !name.is_empty()),
                )
                .collect();
            let update =
                |context: &Context| commands::update::run(context, names, no_deps, dry_run);
            output.show(&match file {
                Some(file) => script::update(context, &file, update)?,
                None => update(context)?,
            })
        }
        Command::Add {
            line,
            to,
            script: file,
            no_install,
            ..
        } => output.show(&match file {
            Some(file) => script::add(context, &file, &line.words(), !no_install)?,
            None => commands::add::run(context, &line.words(), to.as_deref(), !no_install)?,
        }),
        Command::Remove {
            names,
            script: file,
            no_install,
            ..
        } => output.show(&match file {
            Some(file) => script::remove(context, &file, &names, !no_install)?,
            None => commands::remove::run(context, &names, !no_install)?,
        }),
        Command::Exec { command, .. } => {
            let (program, arguments) = program_and_arguments(&command);
            match commands::exec::run(context, program, arguments)? {}
        }
        Command::Script { command, .. } => {
            let (file, arguments) = program_and_arguments(&command);
            match script::run(context, file, arguments)? {}
        }
        Command::Tool { command } => match command {
            ToolCommand::Install {
                line,
                system,
                force,
            } => output.show(&tool::install(
                context,
                &line.words(),
                &tool::Options { system, force },
            )?),
            ToolCommand::List => output.show(&tool::list()?),
            ToolCommand::Upgrade { names, force } => {
                output.show(&tool::upgrade(context, &names, force)?)
            }
            ToolCommand::Remove { names } => output.show(&tool::remove(context, &names)?),
        },
        Command::Run { arguments } => match commands::exec::repl(context, &arguments)? {},
        Command::Bundle {
            output: folder,
            exclude,
            include,
            ..
        } => output.show(&commands::bundle::run(
            context,
            folder.as_deref(),
            &include,
            &exclude,
        )?),
        Command::List => output.show(&reports::list::run(context)?),
        Command::Check { .. } => output.show(&reports::check::run(context)?),
        Command::Outdated { names, .. } => output.show(&reports::outdated::run(context, &names)?),
        Command::Tree {
            name,
            depth,
            invert,
            format,
            script: file,
        } => {
            let tree =
                |context: &Context| reports::tree::run(context, name.as_deref(), depth, invert);
            let tree = match file {
                Some(file) => script::report(context, &file, tree)?,
                None => tree(context)?,
            };
            match format {
                TreeFormat::Text => output.show(&render::TreeText {
                    tree: &tree,
                    depth,
                    is_whole: name.is_none(),
                }),
                TreeFormat::Json => output.json(&tree),
                TreeFormat::Dot => output.write(&render::dot(&tree)),
            }
        }
        Command::Why { name } => output.show(&reports::why::run(context, &name)?),
        Command::Verify => output.show(&reports::verify::run(context)?),
        Command::Licenses => output.show(&reports::licenses::run(context)?),
        Command::Sbom => output.json(&reports::sbom::run(context)?),
        Command::Search { text } => output.show(&reports::search::run(context, &text)?),
        Command::Diff { name, .. } => output.show(&reports::diff::run(context, &name)?),
        Command::Lisp { command } => match command {
            LispCommand::Pin { lisp } => output.show(&commands::lisp::pin(context, &lisp)?),
            LispCommand::Install { lisps } => {
                output.show(&commands::lisp::install(context, &lisps)?)
            }
            LispCommand::List => output.show(&commands::lisp::list(context)?),
            LispCommand::Remove { lisps } => output.show(&commands::lisp::remove(context, &lisps)?),
            LispCommand::Path { lisp } => {
                output.show(&commands::lisp::path(context, lisp.as_deref())?)
            }
        },
        Command::Cache { command, .. } => match command {
            CacheCommand::Dir => output.show(&commands::cache::dir(context)?),
            CacheCommand::Size => output.show(&commands::cache::size(context)?),
            CacheCommand::Keygen { file } => output.show(&commands::team::keygen(&file)?),
            CacheCommand::Push => output.show(&commands::team::push(context)?),
            CacheCommand::Clean => output.show(&commands::cache::clean(context)?),
            CacheCommand::Prune { days } => output.show(&commands::cache::prune(context, days)?),
        },
        Command::Completions { shell } => output.write(&manual::completions(shell)),
        Command::Man { folder } => manual::write_pages(&folder),
        Command::Loader { command } => serve_loader(command, context, output),
    }
}

fn program_and_arguments(words: &[OsString]) -> (&Path, &[OsString]) {
    let (program, arguments) = words.split_first().unzip();
    (
        program.map_or(Path::new(""), Path::new),
        arguments.unwrap_or_default(),
    )
}

fn serve_loader(command: LoaderCommand, context: &Context, output: &Output) -> Result<()> {
    match command {
        LoaderCommand::Fetch {
            store,
            system,
            dist,
            release,
        } => {
            let release = dist
                .zip(release)
                .map(|(entry, name)| ReleaseId { entry, name });
            output.show(&commands::loader::fetch(context, &store, system, release)?)
        }
        LoaderCommand::Compile { store, .. } => commands::loader::compile(context, &store),
        LoaderCommand::Download { url, file, md5 } => {
            commands::loader::download(context, &url, &file, md5).or_else(|error| {
                // The loader turns this into Quicklisp's own condition.
                error
                    .http_status()
                    .map_or(Ok(()), |status| output.write(&format!("{status}\n")))?;
                Err(error)
            })
        }
        LoaderCommand::Guard { lisp, scratch } => guard::watch(lisp, &scratch),
        LoaderCommand::Sbcl { loader, arguments } => {
            Err(runtime::sbcl_with_loader(&loader, &arguments)?.become_process())
        }
        LoaderCommand::Package { folder } => commands::loader::write_package(&folder),
        LoaderCommand::Gunzip { from, to } => commands::loader::gunzip(&from, &to),
        LoaderCommand::Unpack { archive, folder } => {
            commands::loader::unpack(context, &archive, &folder)
        }
    }
}
