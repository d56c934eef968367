//! Runs the `git` executable against a remote, with the credentials that work.

use std::io::ErrorKind;
use std::process::{Command, Stdio};
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};

use super::failure::{self, TOO_MANY_REQUESTS};
use super::watch::{self, Ending};
use super::{Remote, is_remote};
use crate::base::{Error, Kind, Result, platform};
use crate::net::proxy;

const GITHUB: &str = "https://github.com/";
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

/// Someone may be typing a passphrase.
const SILENCE_WITH_PROMPTS: Duration = Duration::from_secs(300);

#[derive(Clone, Copy)]
struct Attempt {
    token: Token,
    with_prompts: bool,
    with_our_certificates: bool,
}

/// When `GITHUB_TOKEN` is sent.
#[derive(Clone, Copy, PartialEq)]
enum Token {
    Never,
    WhenAsked,
    /// A rate limit does not ask.
    Always,
}

/// Runs `git ARGUMENTS -- URL OPERANDS`, and returns its output.
pub fn run(remote: &Remote, arguments: &[&str], operands: &[&str]) -> Result<String> {
    let (net, reporter) = (&remote.context.net, remote.context.reporter);
    let address = remote.context.address(&remote.url)?;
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
        let patience = longest_silence(net.options.stall_time, &address, attempt);
        let mut ending = Err(ErrorKind::Interrupted.into());
        if attempt.with_prompts {
            reporter.lend_terminal(&mut || ending = watch::run(&mut command, patience));
        } else {
            ending = watch::run(&mut command, patience);
        }
        match ending {
            Ok(Ending::Output(output)) => Ok(output),
            Ok(Ending::Failure(stderr)) => Err(failure::explain(remote, &stderr)),
            Ok(Ending::Silence) => Err(failure::stalled(&remote.url, patience)),
            Err(error) => Err(Error::new(
                format!("could not run `git`: {error}"),
                "install git; a `github` line needs none",
            )
            .with_kind(Kind::Absent)),
        }
    };
    let has_token = net.options.github_token.is_some() && address.starts_with(GITHUB);
    let mut attempt = Attempt {
        token: if has_token {
            Token::WhenAsked
        } else {
            Token::Never
        },
        // SSH prompts whether git may or not. HTTP is tried silently first, so that it can run in parallel.
        with_prompts: reporter.is_interactive() && is_remote(&address) && !is_http(&address),
        with_our_certificates: false,
    };
    loop {
        let result = net.retrying(|| match once(attempt) {
            Err(error)
                if error.http_status() == Some(TOO_MANY_REQUESTS)
                    && attempt.token == Token::WhenAsked =>
            {
                attempt.token = Token::Always;
                once(attempt)
            }
            other => other,
        });
        let error = match result {
            Ok(output) => return Ok(output),
            Err(error) => error,
        };
        let is_refusal = matches!(error.kind(), Kind::Denied | Kind::Absent);
        if is_refusal && attempt.token != Token::Never {
            attempt.token = Token::Never;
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
    let mut command = crate::base::child::command("git");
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
    if let Some(token) = &options.github_token {
        offer_token(&mut command, token, attempt.token);
    }
    if let Some(file) = std::env::var_os("SSL_CERT_FILE").filter(|_| attempt.with_our_certificates)
    {
        command.env("GIT_SSL_CAINFO", file);
    }
    command
}

fn offer_token(command: &mut Command, token: &str, when: Token) {
    if when == Token::Never {
        return;
    }
    // The empty helper turns off the user's own, which would write the token down.
    let key = "credential.https://github.com.helper";
    command.env("GITHUB_TOKEN", token).args([
        "-c",
        &format!("{key}="),
        "-c",
        &format!("{key}={TOKEN_HELPER}"),
    ]);
    if when == Token::Always {
        let users = std::env::var("GIT_CONFIG_COUNT").ok();
        let index: u16 = users.and_then(|count| count.parse().ok()).unwrap_or(0);
        let credentials = BASE64_STANDARD.encode(format!("x-access-token:{token}"));
        command
            .env("GIT_CONFIG_COUNT", index.saturating_add(1).to_string())
            .env(
                format!("GIT_CONFIG_KEY_{index}"),
                format!("http.{GITHUB}.extraHeader"),
            )
            .env(
                format!("GIT_CONFIG_VALUE_{index}"),
                format!("Authorization: Basic {credentials}"),
            );
    }
}

fn is_http(address: &str) -> bool {
    address.starts_with("http://") || address.starts_with("https://")
}

fn longest_silence(stall_time: Duration, address: &str, attempt: Attempt) -> Duration {
    let may_prompt = attempt.with_prompts || std::env::var_os("SSH_ASKPASS").is_some();
    // Over HTTP git keeps the time itself, and a dumb server's files arrive with no sign of life.
    if is_http(address) || !is_remote(address) {
        Duration::MAX
    } else if may_prompt && !address.starts_with("git://") {
        stall_time.max(SILENCE_WITH_PROMPTS)
    } else {
        stall_time
    }
}
