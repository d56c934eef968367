//! Reads and writes objects, in whichever kind of place the team's cache is.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use url::Url;

use super::object::Name;
use crate::base::limits::Limit;
use crate::base::redact::redact;
use crate::base::reporter::Reporter;
use crate::base::{Error, Kind, Result, files};
use crate::net::s3::{self, Bucket};
use crate::net::{self, Location, Net, Request, Routes};

const FORBIDDEN: u16 = 403;
/// In bytes a second, for one of the several requests that share a link.
const SLOWEST_ANSWER: u64 = 2048;
const CHECK_ACCESS: &str = "check the address, and its `USER:PASSWORD@` or the `AWS_*` variables";

pub struct Remote {
    place: Place,
    net: Net,
    limit: Limit,
    /// The address, without credentials.
    pub shown: String,
    received: AtomicU64,
    /// How far an answer may fall behind [`SLOWEST_ANSWER`].
    patience: Option<Duration>,
}

enum Place {
    Folder(PathBuf),
    Web(Url),
    Bucket(Box<Bucket>),
}

pub enum Answer {
    /// A temporary file, so that many can arrive at once in little memory.
    Found(File),
    Absent,
    /// S3 says this of an absent object too, to one who may not list the bucket.
    Forbidden,
}

impl Remote {
    pub fn open(
        address: &Location,
        options: net::Options,
        limit: Limit,
        reporter: Arc<dyn Reporter>,
    ) -> Result<Self> {
        // A project's mirrors must not lead the user's credentials elsewhere.
        let routes = Routes::default();
        let net = Net::new(net::Options { routes, ..options }, reporter);
        let (place, shown) = match address {
            Location::Path(folder) => (Place::Folder(folder.clone()), address.to_string()),
            Location::Url(text) => {
                let mut url = Url::parse(text).map_err(bad_address)?;
                net.share_credentials(text);
                let _ = (url.set_username(""), url.set_password(None));
                let shown = redact(url.as_str());
                match url.scheme() {
                    "http" | "https" => (Place::Web(url), shown),
                    "s3" => (Place::Bucket(Box::new(Bucket::at(&url)?)), shown),
                    other => return Err(bad_address(format!("`{other}://` is not known"))),
                }
            }
        };
        Ok(Self {
            place,
            net,
            limit,
            shown,
            received: AtomicU64::new(0),
            patience: None,
        })
    }

    /// For a caller that waits for each answer, and so has no clock of its own.
    pub fn refusing_a_trickle(self) -> Self {
        Self {
            patience: Some(self.net.options.stall_time),
            ..self
        }
    }

    /// How many requests may run at once.
    pub fn jobs(&self) -> usize {
        self.net.options.jobs
    }

    /// The bytes that have arrived so far.
    pub fn received(&self) -> u64 {
        self.received.load(Ordering::Relaxed)
    }

    pub fn abandon_downloads(&self) {
        self.net.abandon_downloads();
    }

    /// Fails for a folder that is not there, as when a share is not mounted.
    pub fn check_presence(&self) -> Result<()> {
        match &self.place {
            Place::Folder(folder) if !folder.is_dir() => Err(Error::new(
                format!("there is no folder `{}`", folder.display()),
                "mount it, correct `QLOT_REMOTE_CACHE` or `remote-cache`, or make it with `qlot cache push`",
            )),
            _ => Ok(()),
        }
    }

    /// `scratch` is a folder for the temporary file.
    pub fn get(&self, name: Name, scratch: &Path) -> Result<Answer> {
        let url = match &self.place {
            Place::Folder(folder) => return self.copy(&folder.join(name.to_string()), scratch),
            Place::Web(base) => below(base, name),
            Place::Bucket(bucket) => bucket.url_to_read(&name.to_string()),
        };
        let request = Request {
            explain: matches!(self.place, Place::Bucket(_)).then_some(s3::explain),
            ..Request::get(url.as_str(), self.limit)
        };
        match self.net.fetch(&request, |body| self.receive(body, scratch)) {
            Err(error) if error.http_status() == Some(FORBIDDEN) => Ok(Answer::Forbidden),
            Err(error) if error.kind() == Kind::Absent => Ok(Answer::Absent),
            other => other.map_err(|error| self.explained(error, &url)),
        }
    }

    /// Replaces an object in one step, where the server does.
    pub fn put(&self, name: Name, bytes: &[u8]) -> Result<()> {
        let (url, sent) = match &self.place {
            Place::Folder(folder) => {
                return Ok(files::write_whole(&folder.join(name.to_string()), bytes)?);
            }
            Place::Web(base) => {
                let url = below(base, name);
                let sent = self.net.put_with_folders(&url, bytes);
                (url, sent)
            }
            Place::Bucket(bucket) => {
                let url = bucket.url_to_write(&name.to_string());
                let sent = self.net.put(&url, bytes, Some(s3::explain));
                (url, sent)
            }
        };
        sent.map_err(|error| self.explained(error, &url))
    }

    pub fn denial() -> Error {
        let message =
            "the server answers 403 Forbidden, so you may not read it or nothing was ever pushed";
        Error::new(message, CHECK_ACCESS)
    }

    fn copy(&self, path: &Path, scratch: &Path) -> Result<Answer> {
        // Opening a pipe would never end.
        let metadata = files::unless_missing(fs_err::metadata(path))?;
        if !metadata.is_some_and(|metadata| metadata.is_file()) {
            return Ok(Answer::Absent);
        }
        let mut file = fs_err::File::open(path)?.take(self.limit.most.saturating_add(1));
        let (most, answer) = (file.limit(), self.receive(&mut file, scratch)?);
        (self.limit).check(most - file.limit(), || format!("`{}`", path.display()))?;
        Ok(answer)
    }

    fn receive(&self, body: &mut dyn Read, scratch: &Path) -> Result<Answer> {
        let mut file = tempfile::tempfile_in(scratch)?;
        let mut buffer = vec![0; 1 << 16];
        let (start, mut size) = (Instant::now(), 0);
        while let count @ 1.. = body.read(&mut buffer)? {
            io::Write::write_all(&mut file, &buffer[..count])?;
            self.received.fetch_add(count as u64, Ordering::Relaxed);
            size += count as u64;
            let earned = Duration::from_secs(size / SLOWEST_ANSWER);
            if (self.patience).is_some_and(|patience| start.elapsed() > patience + earned) {
                return Err(Error::new(
                    "it answers too slowly",
                    "check the connection, or allow more seconds with `QLOT_HTTP_TIMEOUT`",
                ));
            }
        }
        file.rewind()?;
        Ok(Answer::Found(file))
    }

    /// Drops the query of a signed URL, which is long and holds a credential.
    fn explained(&self, error: Error, url: &Url) -> Error {
        let hint = match (error.http_status(), &self.place) {
            (Some(301 | 400), Place::Bucket(_)) => {
                "check that `AWS_REGION` is the bucket's, and that the credentials have not expired"
            }
            (Some(401 | FORBIDDEN | 404), _) => CHECK_ACCESS,
            _ => error.hint(),
        };
        let query = url.query().map(|query| format!("?{query}"));
        let message = error.to_string().replace(&query.unwrap_or_default(), "");
        Error::new(message, hint)
    }
}

pub fn read_all(mut file: File) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn below(base: &Url, name: Name) -> Url {
    let mut url = base.clone();
    url.set_path(&format!("{}/{name}", base.path().trim_end_matches('/')));
    url
}

/// It does not quote the address, in which a password could not be told from the rest.
fn bad_address(cause: impl std::fmt::Display) -> Error {
    Error::new(
        format!("`QLOT_REMOTE_CACHE` or `remote-cache` is not an address: {cause}"),
        "give a folder, `https://HOST/PATH` or `s3://BUCKET/PREFIX`, and percent-encode a password",
    )
}
