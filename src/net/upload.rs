//! Writes a file to a server with PUT.

use url::Url;

use super::{Method, Net, Request};
use crate::base::limits::Limits;
use crate::base::{Error, Kind, Result};

const METHOD_NOT_ALLOWED: u16 = 405;
const CONFLICT: u16 = 409;
const TOO_LARGE: u16 = 413;
const NGINX_DEFAULT_LIMIT: usize = 1 << 20;
const RAISE_LIMIT: &str = "raise the server's limit on a request's size; in nginx, that is `client_max_body_size`, which is 1 MB by default";

impl Net {
    pub fn put(&self, url: &Url, bytes: &[u8]) -> Result<()> {
        self.perform(url, Method::Put(bytes))
            .map_err(|error| explained(error, bytes.len()))
    }

    /// For WebDAV, whose servers need not make the folders above a file.
    pub fn put_with_folders(&self, url: &Url, bytes: &[u8]) -> Result<()> {
        match self.put(url, bytes) {
            Err(error) if lacks_folder(&error) && self.make_parent(url).is_ok() => {
                self.put(url, bytes)
            }
            other => other,
        }
    }

    fn make_parent(&self, url: &Url) -> Result<()> {
        let mut parent = url.clone();
        let above = url.path().trim_end_matches('/').rsplit_once('/');
        parent.set_path(&format!("{}/", above.unwrap_or_default().0));
        let make = || match self.perform(&parent, Method::MakeFolder) {
            // It is there already.
            Err(error) if error.http_status() == Some(METHOD_NOT_ALLOWED) => Ok(()),
            other => other,
        };
        match make() {
            Err(error) if error.http_status() == Some(CONFLICT) && parent.path() != "/" => {
                self.make_parent(&parent).and_then(|()| make())
            }
            other => other,
        }
    }

    fn perform(&self, url: &Url, method: Method) -> Result<()> {
        let request = Request {
            method,
            ..Request::get(url.as_str(), Limits::default().file)
        };
        self.fetch(&request, |_| Ok(()))
    }
}

/// The standard says 409, and some servers say 403 or 404.
fn lacks_folder(error: &Error) -> bool {
    matches!(error.http_status(), Some(403 | 404 | CONFLICT))
}

fn explained(error: Error, size: usize) -> Error {
    match error.http_status() {
        Some(TOO_LARGE) => error
            .context(format!("the server takes no file of {size} bytes"))
            .with_hint(RAISE_LIMIT),
        Some(METHOD_NOT_ALLOWED | 501) => {
            error.with_hint("allow PUT on the server; in nginx, that is `dav_methods PUT`")
        }
        // A server may hang up before its 413 can be read.
        None if size > NGINX_DEFAULT_LIMIT && matches!(error.kind(), Kind::Passing(_)) => {
            error.with_hint(format!("check the connection, or {RAISE_LIMIT}"))
        }
        _ => error,
    }
}
