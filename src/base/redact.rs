//! Keeps passwords and tokens out of messages and out of the files that we write.

const SECRET_PARAMETERS: [&str; 7] = [
    "token",
    "sig",
    "key",
    "secret",
    "password",
    "credential",
    "auth",
];

/// Hides the credentials of every URL in `text`.
pub fn redact(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    let mut rest = text;
    while let Some((before, after)) = rest.split_once("://") {
        let (url, following) =
            after.split_at(after.find(char::is_whitespace).unwrap_or(after.len()));
        shown.extend([before, "://"]);
        let address = match credentials_end(url) {
            // The user name of an SSH URL is no secret, but a lone one over HTTP is usually a token.
            Some(at) if !before.ends_with("ssh") || url[..at].contains(':') => {
                shown.push_str("***");
                &url[at..]
            }
            _ => url,
        };
        push_without_secret_parameters(&mut shown, address);
        rest = following;
    }
    shown + rest
}

/// The index of the `@` that ends the credentials of a URL that has lost its scheme.
fn credentials_end(url: &str) -> Option<usize> {
    let authority = url.split('/').next().unwrap_or(url);
    let host = authority.rsplit(['@', ']']).next().unwrap_or(authority);
    // `user:pa/ss@host` is no valid URL, but it reaches the message that says so.
    let cut_by_slash = host
        .split_once(':')
        .is_some_and(|(_, port)| port.parse::<u16>().is_err());
    if cut_by_slash {
        url.rfind('@')
    } else {
        authority.rfind('@')
    }
}

fn push_without_secret_parameters(shown: &mut String, address: &str) {
    let Some((path, query)) = address.split_once('?') else {
        return shown.push_str(address);
    };
    shown.extend([path, "?"]);
    for parameter in query.split_inclusive('&') {
        match parameter.split_once('=') {
            Some((name, value))
                if SECRET_PARAMETERS
                    .iter()
                    .any(|word| name.to_lowercase().contains(word)) =>
            {
                let kept = value
                    .trim_end_matches(['&', '`', '\'', '"', ')', ',', ':'])
                    .len();
                shown.extend([name, "=***", &value[kept..]]);
            }
            _ => shown.push_str(parameter),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::redact;

    #[test]
    fn hides_credentials_and_nothing_else() {
        for (text, shown) in [
            (
                "see `https://u:p@ss@h/foo.git`",
                "see `https://***@h/foo.git`",
            ),
            (
                "https://token@h/a@b and http://u:p@h",
                "https://***@h/a@b and http://***@h",
            ),
            ("https://u:pa/ss@h/x", "https://***@h/x"),
            ("https://h:8080/a@b", "https://h:8080/a@b"),
            ("ssh://git@h/x", "ssh://git@h/x"),
            (
                "`https://h/x?ref=main&private_token=abc`",
                "`https://h/x?ref=main&private_token=***`",
            ),
        ] {
            assert_eq!(redact(text), shown);
        }
    }
}
