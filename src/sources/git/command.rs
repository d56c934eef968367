//! Runs the `git` executable against a remote, and explains its failures.

use std::io::ErrorKind;
use std::process::{Command, Stdio};

use super::{Remote, is_remote};
use crate::base::{Error, Kind, Result, platform};
use crate::net::proxy;

/// Set when qlot runs inside a git hook, where they describe the user's own repository.
const REPOSITORY_VARIABLES: [&str; 14] = [
    "GIT_DIR",
    "GIT_WORK_TREE",
    "GIT_INDEX_FILE",
    "GIT_COMMON_DIR",
    "GIT_OBJECT_DIRECTORY",
    "GIT_ALTERNATE_OBJECT_DIRECTORIES",
    "GIT_QUARANTINE_PATH",
    "GIT_NAMESPACE",
    "GIT_PREFIX",
    "GIT_GRAFT_FILE",
    "GIT_SHALLOW_FILE",
    "GIT_REPLACE_REF_BASE",
    "GIT_IMPLICIT_WORK_TREE",
    "GIT_CONFIG",
];
/// The repository lives for a moment, so it needs no upkeep and no syncing.
const SETTINGS: [&str; 6] = [
    "gc.auto=0",
    "maintenance.auto=false",
    "fetch.unpackLimit=1",
    "fetch.writeCommitGraph=false",
    "core.fsync=none",
    "protocol.ext.allow=never",
];
/// Takes the token from the environment, so that it is in no argument and no file.
const TOKEN_HELPER: &str = r#"!f() { test "$1" = get && printf 'username=x-access-token\npassword=%s\n' "$GITHUB_TOKEN"; }; f"#;

const PASSING: [&str; 17] = [
    "error: 5",
    "error: 429",
    "error: 408",
    "http 5",
    "http 429",
    "reset",
    "timed out",
    "too slow",
    "early eof",
    "empty reply",
    "transfer closed",
    "rpc failed",
    "unexpected disconnect",
    "could not resolve",
    "failed to connect",
    "recv error",
    "bytes of body",
];
const DENIED: [&str; 8] = [
    "authentication failed",
    "could not read username",
    "could not read password",
    "permission denied",
    "error: 401",
    "error: 403",
    "host key verification failed",
    "access denied",
];

#[derive(Clone, Copy, Default)]
struct Attempt {
    with_token: bool,
    with_prompts: bool,
    with_our_certificates: bool,
}

/// Runs `git ARGUMENTS -- URL OPERANDS`, and returns its output.
pub fn run(remote: &Remote, arguments: &[&str], operands: &[&str]) -> Result<String> {
    let (net, reporter) = (&remote.context.net, remote.context.reporter);
    let address = remote.context.address(&remote.url)?;
    let is_http = address.starts_with("http://") || address.starts_with("https://");
    let once = |attempt: Attempt| {
        let _permit = is_remote(&address)
            .then(|| net.admit(&remote.url, u64::MAX))
            .transpose()?;
        let mut command = command(remote, &address, attempt);
        command
            .args(arguments)
            .arg("--")
            .arg(&address)
            .args(operands);
        reporter.debug(&format!(
            "git {} {address} {}",
            arguments.join(" "),
            operands.join(" ")
        ));
        let mut output = Err(ErrorKind::Interrupted.into());
        if attempt.with_prompts {
            reporter.lend_terminal(&mut || output = command.output());
        } else {
            output = command.output();
        }
        let output = output.map_err(|error| {
            Error::new(
                format!("could not run `git`: {error}"),
                "install git; a `github` line needs none",
            )
            .with_kind(Kind::Absent)
        })?;
        if !output.status.success() {
            return Err(explain(remote, &String::from_utf8_lossy(&output.stderr)));
        }
        Ok(String::from_utf8_lossy(&output.stdout).into_owned())
    };
    let mut attempt = Attempt {
        with_token: net.options.github_token.is_some()
            && address.starts_with("https://github.com/"),
        // SSH prompts whether git may or not. HTTP is tried silently first, so that it can run in parallel.
        with_prompts: reporter.is_interactive() && is_remote(&address) && !is_http,
        with_our_certificates: false,
    };
    loop {
        let error = match net.retrying(|| once(attempt)) {
            Ok(output) => return Ok(output),
            Err(error) => error,
        };
        let is_refusal = matches!(error.kind(), Kind::Denied | Kind::Absent);
        if is_refusal && attempt.with_token {
            attempt.with_token = false;
        } else if error.kind() == Kind::Denied && !attempt.with_prompts && reporter.is_interactive()
        {
            attempt.with_prompts = true;
        } else if error.kind() == Kind::Untrusted
            && !attempt.with_our_certificates
            && std::env::var_os("SSL_CERT_FILE").is_some()
        {
            attempt.with_our_certificates = true;
        } else {
            return Err(error);
        }
    }
}

fn command(remote: &Remote, address: &str, attempt: Attempt) -> Command {
    let options = &remote.context.net.options;
    let mut command = Command::new("git");
    command
        .current_dir(&remote.context.project.root)
        .stdin(Stdio::null())
        .arg("--git-dir")
        .arg(&remote.scratch);
    for name in REPOSITORY_VARIABLES {
        command.env_remove(name);
    }
    for setting in SETTINGS
        .into_iter()
        .chain([&*format!("core.hooksPath={}", platform::NULL_DEVICE)])
    {
        command.args(["-c", setting]);
    }
    // Failures are recognised by their English text.
    command.env("LC_ALL", "C").env("LANGUAGE", "");
    command.env("GIT_HTTP_LOW_SPEED_LIMIT", "1").env(
        "GIT_HTTP_LOW_SPEED_TIME",
        options.stall_time.as_secs().max(1).to_string(),
    );
    // Git would not fall back to `http_proxy`.
    if let Ok(Some(proxy)) = proxy::for_https()
        && std::env::var_os("https_proxy").is_none_or(|value| value.is_empty())
    {
        command.env("https_proxy", proxy.as_str());
    }
    if !attempt.with_prompts {
        command.env("GIT_TERMINAL_PROMPT", "0");
    }
    if options.offline {
        command.env("GIT_ALLOW_PROTOCOL", "file");
    }
    if !remote.may_be_local && address == remote.url {
        command.env("GIT_PROTOCOL_FROM_USER", "0");
    }
    if let Some(token) = options.github_token.as_ref().filter(|_| attempt.with_token) {
        // The empty helper turns off the user's own, which would write the token down.
        let key = "credential.https://github.com.helper";
        command.env("GITHUB_TOKEN", token).args([
            "-c",
            &format!("{key}="),
            "-c",
            &format!("{key}={TOKEN_HELPER}"),
        ]);
    }
    if let Some(file) = std::env::var_os("SSL_CERT_FILE").filter(|_| attempt.with_our_certificates)
    {
        command.env("GIT_SSL_CAINFO", file);
    }
    command
}

fn explain(remote: &Remote, stderr: &str) -> Error {
    let said: Vec<_> = stderr
        .lines()
        .map(|line| {
            line.trim()
                .trim_start_matches("fatal: ")
                .trim_end_matches('.')
        })
        .collect();
    let said = said
        .into_iter()
        .filter(|line| !line.is_empty())
        .take(4)
        .collect::<Vec<_>>()
        .join("; ");
    // The URL could hold any of the words that are looked for.
    let lower_case = said
        .replace(remote.url.trim_end_matches('/'), "")
        .to_lowercase();
    let mentions = |phrases: &[&str]| phrases.iter().any(|phrase| lower_case.contains(phrase));
    let access = if remote.url.starts_with("https://github.com/") {
        "check the URL; for a private repository, set `GITHUB_TOKEN` to a token that may read it"
            .to_owned()
    } else {
        format!("check that `git ls-remote {}` works here", remote.url)
    };
    let (kind, hint) = if mentions(&["certificate"]) {
        (
            Kind::Untrusted,
            "if a private authority signed the certificate, point `SSL_CERT_FILE` at its PEM file"
                .to_owned(),
        )
    } else if mentions(&DENIED) {
        (Kind::Denied, access)
    } else if mentions(&["not found", "does not appear to be a git repository"])
        && mentions(&["repository"])
    {
        (Kind::Absent, access)
    } else if mentions(&["error: 429"]) && remote.url.starts_with("https://github.com/") {
        (
            Kind::Passing(None),
            "GitHub's rate limit was reached; wait, or set `GITHUB_TOKEN`".to_owned(),
        )
    } else if mentions(&PASSING) {
        (
            Kind::Passing(None),
            "check the connection and the proxy variables, then run the command again".to_owned(),
        )
    } else {
        (Kind::Other, access)
    };
    Error::new(format!("git said: {said}"), hint)
        .context(format!("could not read `{}`", remote.url))
        .with_kind(kind)
}
