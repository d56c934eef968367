//! Settings, from the strongest source to the weakest: flags, variables, the project's `qlot.toml`, the user's.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use etcetera::BaseStrategy;
use serde::Deserialize;

use super::lisp::LispSettings;
use super::scan::Ignored;
use super::{CONFIG, expand, toml_file};
use crate::base::limits::Limits;
use crate::base::names::Rules;
use crate::base::text::Text;
use crate::base::{Error, Result, files, suggest};
use crate::net::{self, Location, Routes};

pub const DEFAULT_STORE: &str = ".qlot";
const KEYS: [&str; 14] = [
    "link-mode",
    "store-dir",
    "bundle-dir",
    "bundle-include",
    "build-variables",
    "build-secrets",
    "ignore",
    "compile",
    "image",
    "lisp",
    "allow-http",
    "mirrors",
    "remote-cache",
    "trusted-keys",
];
const DEFAULT_JOBS: usize = 16;
/// Less than for a download, since compiling will do instead.
const TEAM_STALL_TIME: Duration = Duration::from_secs(8);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LinkMode {
    #[default]
    Copy,
    Shared,
}

impl FromStr for LinkMode {
    type Err = &'static str;

    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        match text {
            "copy" => Ok(Self::Copy),
            "shared" => Ok(Self::Shared),
            _ => Err("expected `copy` or `shared`"),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LockMode {
    /// The lock follows the qlfile.
    Free,
    /// A lock that would have to change is an error.
    Locked,
    /// The lock is used as it stands, and nothing is written beside it.
    Frozen,
}

/// What the command line said.
#[derive(Clone, Debug, Default)]
pub struct Flags {
    pub link_mode: Option<LinkMode>,
    pub lock_mode: Option<LockMode>,
    pub store_dir: Option<String>,
    pub cache: Option<PathBuf>,
    pub no_cache: bool,
    pub requires_sums: bool,
    pub offline: bool,
    pub jobs: Option<usize>,
    pub lisp: Option<String>,
    pub image: bool,
    /// For a script or a tool, which is always SBCL's and ignores the project around it.
    pub stands_alone: bool,
}

pub struct Settings {
    pub link_mode: LinkMode,
    pub lock_mode: LockMode,
    pub requires_sums: bool,
    /// A plain folder name.
    pub store_dir: String,
    pub bundle_dir: Option<BundleDir>,
    /// `None` when no cache is to be used.
    pub cache: Option<PathBuf>,
    pub network: net::Options,
    /// In lower case.
    pub bundle_include: Vec<String>,
    pub accepted: Accepted,
    pub ignored: Ignored,
    pub limits: Limits,
    pub lisp: LispSettings,
    /// Where fetched Lisps are kept. `None` without a home.
    pub lisp_folder: Option<PathBuf>,
    pub compile: Compiling,
    pub team: Team,
    /// Whether SBCL starts with the libraries loaded.
    pub uses_image: bool,
    pub stands_alone: bool,
}

/// A team's cache of compiled files. What is wrong in a value is told only when the cache is needed.
pub struct Team {
    pub address: Option<Location>,
    /// The same without the project's file, since a clone may say anything there.
    pub push_address: Option<Location>,
    pub trusted_keys: Vec<String>,
    /// How long it may be silent when it is read.
    pub stall_time: Duration,
}

pub struct Compiling {
    /// `false` leaves all compiling to ASDF.
    pub is_on: bool,
    /// The same without the variable.
    pub is_on_in_files: bool,
    pub jobs: Option<usize>,
}

/// What a program may hold of its builder's.
#[derive(Clone, Debug)]
pub struct Accepted {
    pub variables: Vec<String>,
    /// The systems that may draw one as they are loaded.
    pub secrets: Vec<String>,
}

pub struct BundleDir {
    pub path: String,
    /// A cloned project may say anything, so its choice must stay inside it.
    pub set_by_project: bool,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
struct ConfigFile {
    link_mode: Option<LinkMode>,
    store_dir: Option<String>,
    bundle_dir: Option<String>,
    bundle_include: Vec<String>,
    build_variables: Vec<String>,
    build_secrets: Vec<String>,
    ignore: Vec<String>,
    compile: Option<bool>,
    image: Option<bool>,
    lisp: Option<String>,
    allow_http: Vec<String>,
    mirrors: BTreeMap<String, String>,
    remote_cache: Option<String>,
    trusted_keys: Option<Vec<String>>,
}

impl Settings {
    pub fn load(root: &Path, flags: &Flags) -> Result<Self> {
        let limits = Limits::configured(variable)?;
        let user_folder = etcetera::choose_base_strategy()
            .map(|folders| folders.config_dir().join("qlot"))
            .ok()
            // A container's user often has a home that it may not enter.
            .filter(|folder| folder.join(CONFIG).symlink_metadata().is_ok());
        let user = match &user_folder {
            Some(folder) => {
                ConfigFile::read(folder, &folder.join(CONFIG).to_string_lossy(), limits)?
            }
            None => ConfigFile::default(),
        };
        let project = ConfigFile::read(root, CONFIG, limits)?;
        let lisps = [
            &flags.lisp,
            &variable("QLOT_LISP"),
            &project.lisp,
            &user.lisp,
        ];
        let is_possible = |lisp: &&str| !flags.stands_alone || lisp.starts_with("sbcl");
        let lisp = LispSettings::new(lisps.map(|it| it.as_deref().filter(is_possible)))?;
        let compile = Compiling::load(flags, &project, &user)?;
        for (key, value) in [
            ("ignore", &user.ignore),
            ("bundle-include", &user.bundle_include),
        ] {
            if !value.is_empty() {
                let message = format!(
                    "your own `{CONFIG}` sets `{key}`, which would make `qlfile.sum` differ between machines"
                );
                return Err(Error::new(
                    message,
                    format!("move that line to the project's `{CONFIG}`"),
                ));
            }
        }
        let team = Team::load(
            (&project, root),
            (&user, user_folder.as_deref().unwrap_or(root)),
        )?;
        let uses_image = optional_switch("QLOT_IMAGE")
            .or(project.image)
            .or(user.image);
        let ignored = Ignored::new(&project.ignore)?;
        let mirrors = user
            .mirrors(user_folder.as_deref().unwrap_or(root))
            .chain(project.mirrors(root))
            .collect();
        let allow_http = variable("QLOT_ALLOW_HTTP").map_or_else(
            || [user.allow_http, project.allow_http].concat(),
            |hosts| {
                hosts
                    .split(',')
                    .map(|host| host.trim().to_owned())
                    .collect()
            },
        );
        let store_dir = flags
            .store_dir
            .clone()
            .or_else(|| variable("QLOT_STORE_DIR"))
            .or(project.store_dir)
            .or(user.store_dir);
        let bundle_dirs = [
            (variable("QLOT_BUNDLE_DIR"), false),
            (project.bundle_dir, true),
            (user.bundle_dir, false),
        ];
        let link_mode = flags
            .link_mode
            .or(parsed("QLOT_LINK_MODE", "`copy` or `shared`")?);
        let lock_mode = match flags.lock_mode {
            Some(mode) => mode,
            None if flags.stands_alone => LockMode::Free,
            None if switch("QLOT_FROZEN") => LockMode::Frozen,
            None if switch("QLOT_LOCKED") => LockMode::Locked,
            None => LockMode::Free,
        };
        let uses_cache = !flags.no_cache && (flags.cache.is_some() || !switch("QLOT_NO_CACHE"));
        Ok(Self {
            link_mode: link_mode
                .or(project.link_mode)
                .or(user.link_mode)
                .unwrap_or_default(),
            lock_mode,
            requires_sums: flags.requires_sums
                || (switch("QLOT_REQUIRE_SUMS") && !flags.stands_alone),
            store_dir: checked_store_dir(store_dir.as_deref().unwrap_or(DEFAULT_STORE))?,
            bundle_dir: bundle_dirs.into_iter().find_map(|(path, set_by_project)| {
                Some(BundleDir {
                    path: path?,
                    set_by_project,
                })
            }),
            cache: cache_folder(flags).filter(|_| uses_cache),
            network: network_options(
                Routes {
                    mirrors,
                    allow_http,
                },
                flags,
            )?,
            limits,
            lisp,
            lisp_folder: lisp_folder(),
            compile,
            team,
            uses_image: flags.image || uses_image.unwrap_or(false),
            stands_alone: flags.stands_alone,
            ignored,
            accepted: Accepted {
                variables: [user.build_variables, project.build_variables].concat(),
                secrets: [user.build_secrets, project.build_secrets].concat(),
            },
            bundle_include: project
                .bundle_include
                .iter()
                .map(|name| name.to_lowercase())
                .collect(),
        })
    }
}

impl Compiling {
    fn load(flags: &Flags, project: &ConfigFile, user: &ConfigFile) -> Result<Self> {
        let is_on = optional_switch("QLOT_COMPILE");
        let is_on_in_files = project.compile.or(user.compile).unwrap_or(true);
        let jobs = parsed::<std::num::NonZeroUsize>("QLOT_COMPILE_JOBS", "a number above 0")?;
        Ok(Self {
            is_on: is_on.unwrap_or(is_on_in_files),
            is_on_in_files,
            jobs: flags.jobs.or(jobs.map(usize::from)),
        })
    }
}

impl Team {
    /// Each file comes with the folder that its paths start from.
    fn load(
        (project, root): (&ConfigFile, &Path),
        (user, user_folder): (&ConfigFile, &Path),
    ) -> Result<Self> {
        if project.trusted_keys.is_some() {
            return Err(Error::new(
                format!(
                    "the project's `{CONFIG}` sets `trusted-keys`, but a project may not choose whom you trust"
                ),
                format!("remove that line, and use `QLOT_TRUSTED_KEYS` or your own `{CONFIG}`"),
            ));
        }
        let address = |projects: Option<String>| {
            let addresses = [
                (variable("QLOT_REMOTE_CACHE"), root),
                (projects, root),
                (user.remote_cache.clone(), user_folder),
            ];
            addresses
                .into_iter()
                .find_map(|(address, folder)| Some((address?, folder)))
                .filter(|(address, _)| !address.trim().is_empty() && !means_off(address))
                .map(|(address, folder)| location(address.trim(), folder))
        };
        let listed = variable("QLOT_TRUSTED_KEYS").map(|keys| {
            let keys = keys.replace(',', " ");
            keys.split_whitespace().map(str::to_owned).collect()
        });
        Ok(Self {
            address: address(project.remote_cache.clone()),
            push_address: address(None),
            trusted_keys: listed.or(user.trusted_keys.clone()).unwrap_or_default(),
            stall_time: seconds("QLOT_HTTP_TIMEOUT", 0.1, TEAM_STALL_TIME.as_secs_f64())?,
        })
    }
}

pub fn cache_folder(flags: &Flags) -> Option<PathBuf> {
    let chosen = flags
        .cache
        .clone()
        .or_else(|| std::env::var_os("QLOT_CACHE_DIRECTORY").map(PathBuf::from));
    match chosen.filter(|path| !path.as_os_str().is_empty()) {
        Some(path) => std::path::absolute(path)
            .ok()
            .map(|path| path.components().collect()),
        None => etcetera::choose_base_strategy()
            .ok()
            .map(|folders| folders.cache_dir().join("qlot")),
    }
}

fn lisp_folder() -> Option<PathBuf> {
    match std::env::var_os("QLOT_LISP_DIRECTORY").filter(|path| !path.is_empty()) {
        Some(path) => Some(std::path::absolute(path).ok()?.components().collect()),
        None => Some(
            (etcetera::choose_base_strategy().ok()?.data_dir())
                .join("qlot")
                .join("lisps"),
        ),
    }
}

fn network_options(routes: Routes, flags: &Flags) -> Result<net::Options> {
    let jobs = flags
        .jobs
        .or(parsed::<std::num::NonZeroUsize>("QLOT_JOBS", "a number above 0")?.map(usize::from));
    Ok(net::Options {
        routes,
        offline: flags.offline || switch("QLOT_OFFLINE"),
        jobs: jobs.unwrap_or(DEFAULT_JOBS).min(128),
        stall_time: seconds("QLOT_HTTP_TIMEOUT", 0.1, 30.0)?,
        retries: parsed("QLOT_HTTP_RETRIES", "a whole number")?.unwrap_or(4),
        first_backoff: seconds("QLOT_HTTP_BACKOFF", 0.0, 0.4)?,
        github_token: variable("GITHUB_TOKEN").map(|token| token.trim().to_owned()),
    })
}

impl ConfigFile {
    fn read(folder: &Path, shown: &str, limits: Limits) -> Result<Self> {
        let Some(text) = Text::read(&folder.join(CONFIG), limits.file)? else {
            return Ok(Self::default());
        };
        toml_file::parse(shown, &text, limits.items, |problem| {
            match problem
                .strip_prefix("unknown field `")
                .and_then(|rest| rest.split('`').next())
            {
                Some(key) => suggest::hint(
                    key,
                    KEYS,
                    &format!("the keys are {}", suggest::quoted(KEYS, ", ")),
                ),
                None => {
                    "correct that line; values are written as in `link-mode = \"copy\"`".to_owned()
                }
            }
        })
    }

    fn mirrors(&self, folder: &Path) -> impl Iterator<Item = (String, Location)> {
        let mirrors = self.mirrors.iter();
        mirrors.map(move |(prefix, target)| match location(target, folder) {
            Location::Path(path) => (prefix.clone(), Location::Path(files::true_path(&path))),
            url => (prefix.clone(), url),
        })
    }
}

/// A URL, or a path from `folder`.
fn location(target: &str, folder: &Path) -> Location {
    match target
        .strip_prefix("file://")
        .map(|rest| Rules::HERE.path_of_file_url(rest))
    {
        None if target.contains("://") || target.starts_with("git@") => {
            Location::Url(target.to_owned())
        }
        path => Location::Path(expand(folder, path.unwrap_or(target))),
    }
}

fn checked_store_dir(name: &str) -> Result<String> {
    let plain = name.trim_end_matches('/');
    let is_reserved = [".git", ".hg"]
        .iter()
        .any(|reserved| plain.eq_ignore_ascii_case(reserved));
    if is_reserved
        || !Rules::HERE.holds(plain.as_bytes())
        || plain.contains('\\')
        || plain.contains(char::is_control)
        || plain.starts_with('~')
    {
        let hint = "set `store-dir` in `qlot.toml`, or `QLOT_STORE_DIR`, to a name such as `.qlot`";
        return Err(Error::new(
            format!("`store-dir` must be a plain folder name inside the project, not `{name}`"),
            hint,
        ));
    }
    Ok(plain.to_owned())
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

fn switch(name: &str) -> bool {
    optional_switch(name).unwrap_or(false)
}

fn optional_switch(name: &str) -> Option<bool> {
    variable(name).map(|value| !means_off(&value))
}

fn means_off(value: &str) -> bool {
    matches!(value.to_lowercase().as_str(), "0" | "false" | "no" | "off")
}

fn parsed<T: FromStr>(name: &str, expected: &str) -> Result<Option<T>> {
    variable(name)
        .map(|value| {
            value
                .trim()
                .parse()
                .map_err(|_| bad_variable(name, expected))
        })
        .transpose()
}

fn seconds(name: &str, least: f64, default: f64) -> Result<Duration> {
    match parsed::<f64>(name, "a number of seconds")?.unwrap_or(default) {
        seconds if (least..=86_400.0).contains(&seconds) => Ok(Duration::from_secs_f64(seconds)),
        _ => Err(bad_variable(
            name,
            &format!("a number of seconds from {least} to 86400"),
        )),
    }
}

fn bad_variable(name: &str, expected: &str) -> Error {
    Error::new(
        format!(
            "`{name}` cannot be `{}`",
            variable(name).unwrap_or_default()
        ),
        format!("set it to {expected}, or unset it"),
    )
}
