//! A response body that counts, limits and explains what is read from it.

use std::io::{self, Read};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use flate2::bufread::MultiGzDecoder;
use reqwest::blocking::Response;

use super::{Request, failure};
use crate::base::reporter::Transfer;
use crate::base::{Error, Kind, Result};

pub struct Body<'a> {
    source: Source<'a>,
    request: &'a Request<'a>,
    received: u64,
    transfer: Option<Box<dyn Transfer + 'a>>,
}

enum Source<'a> {
    Response {
        response: Box<Response>,
        abandoned: &'a AtomicBool,
    },
    File(fs_err::File),
}

impl<'a> Body<'a> {
    pub fn from_response(
        response: Response,
        request: &'a Request,
        transfer: Option<Box<dyn Transfer + 'a>>,
        abandoned: &'a AtomicBool,
    ) -> Result<Self> {
        request
            .limit
            .check(response.content_length().unwrap_or(0), || {
                format!("`{}`", request.url)
            })?;
        Ok(Self {
            source: Source::Response {
                response: Box::new(response),
                abandoned,
            },
            request,
            received: 0,
            transfer,
        })
    }

    pub fn from_mirror_folder(path: &Path, request: &'a Request) -> Result<Self> {
        let path = if path.is_dir() {
            &path.join("index.html")
        } else {
            path
        };
        if !path.is_file() {
            let message = format!(
                "the mirror has no `{}` for `{}`",
                path.display(),
                request.url
            );
            let hint = "add the file to the mirror, or correct `[mirrors]` in `qlot.toml`";
            return Err(Error::new(message, hint).with_kind(Kind::Absent));
        }
        Ok(Self {
            source: Source::File(fs_err::File::open(path)?),
            request,
            received: 0,
            transfer: None,
        })
    }

    pub fn succeed(&mut self) {
        if let Some(transfer) = &mut self.transfer {
            transfer.succeed();
        }
    }
}

impl Read for Body<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = match &mut self.source {
            Source::File(file) => file.read(buffer)?,
            Source::Response { abandoned, .. } if abandoned.load(Ordering::Relaxed) => {
                return Err(io::Error::other("the download is no longer needed"));
            }
            Source::Response { response, .. } => response
                .read(buffer)
                .map_err(|error| failure::from_body(self.request.url, &error))?,
        };
        self.received += count as u64;
        self.request
            .limit
            .check(self.received, || format!("`{}`", self.request.url))?;
        if let Some(transfer) = &mut self.transfer {
            transfer.advance(count as u64);
        }
        Ok(count)
    }
}

/// Reads all of a text. A store of files that were compressed beforehand sends them with gzip, asked or not.
pub fn read_plain(body: &mut dyn Read, request: &Request) -> Result<Vec<u8>> {
    let mut received = Vec::new();
    body.read_to_end(&mut received)?;
    if !received.starts_with(&[0x1f, 0x8b]) {
        return Ok(received);
    }
    let (url, limit, mut plain) = (request.url, request.limit, Vec::new());
    MultiGzDecoder::new(received.as_slice())
        .take(limit.most.saturating_add(1))
        .read_to_end(&mut plain)
        .map_err(|error| failure::from_body(url, &error))?;
    limit.check(plain.len() as u64, || format!("`{url}`"))?;
    Ok(plain)
}

/// As much of an error's page as comes soon, and no more than its cause takes.
pub fn start_of(mut response: Response, patience: Duration) -> String {
    let (start, mut bytes, mut filled) = (Instant::now(), [0; 1024], 0);
    while filled < bytes.len()
        && start.elapsed() < patience
        && let Ok(count @ 1..) = response.read(&mut bytes[filled..])
    {
        filled += count;
    }
    String::from_utf8_lossy(&bytes[..filled]).into_owned()
}
