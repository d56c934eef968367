//! An HTTP proxy on loopback that answers for every host itself, with TLS, faults and a slow link.
//! It opens no connection of its own, and a request for a host that it does not play fails the test.

use std::collections::HashMap;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, Weak};
use std::thread;
use std::time::{Duration, Instant};

use tempfile::TempDir;

use super::certificates::Identity;
use super::{hosts, http2};

#[derive(Clone)]
pub enum Fault {
    Status(u16),
    Answer(u16, Vec<(&'static str, String)>),
    Reset,
    Truncate,
    Corrupt,
    Stall,
}

pub struct Request {
    pub method: String,
    pub url: String,
    pub headers: HashMap<String, String>,
    pub body: Vec<u8>,
}

#[derive(Default)]
pub struct Response {
    pub status: u16,
    pub headers: Vec<(String, String)>,
    pub body: Vec<u8>,
}

#[derive(Clone, Debug)]
pub struct Exchange {
    pub url: String,
    pub size: usize,
    pub authorization: Option<String>,
    pub time: Instant,
}

#[derive(Default)]
pub struct State {
    /// By URL without its scheme.
    pub files: HashMap<String, Vec<u8>>,
    pub log: Vec<Exchange>,
    pub connections: usize,
    pub identity: Identity,
    /// Whether a request with no credentials gets GitHub's 429.
    pub limits_strangers: bool,
    /// The `Proxy-Authorization` that is required, if any.
    pub proxy_credentials: Option<String>,
    /// The round-trip time, and the bytes per second that all connections share.
    pub link: Option<(Duration, f64)>,
    link_free_at: Option<Instant>,
    faults: Vec<(String, Fault, usize)>,
    strays: Vec<String>,
}

pub struct Server {
    pub address: SocketAddr,
    folder: TempDir,
    state: Mutex<State>,
}

impl Server {
    pub fn start() -> Arc<Self> {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server = Arc::new(Self {
            address: listener.local_addr().unwrap(),
            folder: TempDir::new().unwrap(),
            state: Mutex::default(),
        });
        std::fs::write(
            server.folder().join("authority.pem"),
            Identity::default().anchor,
        )
        .unwrap();
        let weak = Arc::downgrade(&server);
        thread::spawn(move || {
            for stream in listener
                .incoming()
                .flatten()
                .take_while(|_| weak.strong_count() > 0)
            {
                let weak = weak.clone();
                stream.set_nodelay(true).unwrap();
                // Clients hang up and refuse certificates in ordinary use.
                thread::spawn(move || drop(serve(&weak, &stream, &mut &stream, None)));
            }
        });
        server
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    pub fn serve(&self, url: &str, content: impl Into<Vec<u8>>) {
        self.state()
            .files
            .insert(url.split_once("://").unwrap().1.to_owned(), content.into());
    }

    pub fn served(&self, url: &str) -> Vec<u8> {
        self.state().files[url.split_once("://").unwrap().1].clone()
    }

    /// Applies `fault` to the next `times` requests whose URL holds `pattern`.
    pub fn fail(&self, pattern: &str, fault: Fault, times: usize) {
        self.state().faults.push((pattern.to_owned(), fault, times));
    }

    pub fn recover(&self) {
        self.state().faults.clear();
    }

    /// The URLs requested since the last call.
    pub fn take_requests(&self) -> Vec<String> {
        self.state()
            .log
            .drain(..)
            .map(|exchange| exchange.url)
            .collect()
    }

    pub fn take_strays(&self) -> Vec<String> {
        std::mem::take(&mut self.state().strays)
    }

    pub(super) fn respond(&self, request: &Request) -> (Response, Option<Fault>) {
        let fault = self
            .state()
            .faults
            .iter_mut()
            .find(|(pattern, _, times)| *times > 0 && request.url.contains(pattern))
            .map(|(_, fault, times)| {
                *times -= 1;
                fault.clone()
            });
        let response = match &fault {
            Some(Fault::Status(status)) => Response::of(*status, ""),
            Some(Fault::Answer(status, headers)) => headers
                .iter()
                .fold(Response::of(*status, ""), |response, (name, value)| {
                    response.with(name, value)
                }),
            _ => hosts::answer(self, request),
        };
        let authorization = request.headers.get("authorization").cloned();
        self.state().log.push(Exchange {
            url: request.url.clone(),
            size: response.body.len(),
            authorization,
            time: Instant::now(),
        });
        (response, fault)
    }

    fn wait_round_trips(&self, count: u32) {
        let link = self.state().link;
        thread::sleep(link.map_or(Duration::ZERO, |(round_trip, _)| round_trip * count));
    }

    fn wait_for_link(&self, bytes: usize) {
        let mut state = self.state();
        let Some((_, rate)) = state.link else { return };
        let now = Instant::now();
        let done = state.link_free_at.map_or(now, |free| free.max(now))
            + Duration::from_secs_f64(bytes as f64 / rate);
        state.link_free_at = Some(done);
        drop(state);
        thread::sleep(done - now);
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        // Wakes the listener, so that its thread ends.
        let _ = TcpStream::connect(self.address);
    }
}

impl Response {
    pub fn of(status: u16, body: impl Into<Vec<u8>>) -> Self {
        Self {
            status,
            headers: Vec::new(),
            body: body.into(),
        }
    }

    pub fn with(mut self, name: &str, value: &str) -> Self {
        self.headers.push((name.to_owned(), value.to_owned()));
        self
    }
}

trait Stream: Read + Write {}
impl<T: Read + Write> Stream for T {}

fn serve(
    weak: &Weak<Server>,
    socket: &TcpStream,
    stream: &mut dyn Stream,
    tunnel_host: Option<&str>,
) -> io::Result<()> {
    let mut stream = BufReader::new(stream);
    while let Some(mut request) = read_request(&mut stream)? {
        let Some(server) = weak.upgrade() else { break };
        let is_proxied = !request.url.starts_with('/');
        let host = tunnel_host
            .or(request.headers.get("host").map(String::as_str))
            .unwrap_or_default()
            .trim_end_matches(":443")
            .to_owned();
        let required = server
            .state()
            .proxy_credentials
            .clone()
            .filter(|_| is_proxied);
        if !hosts::HOSTS.contains(&host.as_str()) && host != server.address.to_string() {
            server.state().strays.push(host);
            return stream
                .get_mut()
                .write_all(b"HTTP/1.1 400 Stray\r\nContent-Length: 0\r\n\r\n");
        } else if required.is_some()
            && required.as_ref() != request.headers.get("proxy-authorization")
        {
            stream.get_mut().write_all(
                b"HTTP/1.1 407 Who\r\nProxy-Authenticate: Basic realm=\"test\"\r\nContent-Length: 0\r\n\r\n",
            )?;
        } else if request.method == "CONNECT" {
            server.state().connections += 1;
            server.wait_round_trips(2);
            let tls = server.state().identity.tls.clone();
            drop(server);
            stream.get_mut().write_all(b"HTTP/1.1 200 OK\r\n\r\n")?;
            if !tls.alpn_protocols.is_empty() {
                return http2::serve(weak, socket.try_clone()?, tls);
            }
            let connection = rustls::ServerConnection::new(tls).unwrap();
            return serve(
                weak,
                socket,
                &mut rustls::StreamOwned::new(connection, stream.into_inner()),
                Some(&host),
            );
        } else {
            if !is_proxied {
                request.url = format!(
                    "{}://{host}{}",
                    if tunnel_host.is_some() {
                        "https"
                    } else {
                        "http"
                    },
                    request.url
                );
            }
            server.wait_round_trips(1);
            let (response, fault) = server.respond(&request);
            if !send(&server, stream.get_mut(), response, fault.as_ref())? {
                drop(server);
                // A stalled connection stays open until the client gives up.
                return if matches!(fault, Some(Fault::Stall)) {
                    stream.fill_buf().map(drop)
                } else {
                    Ok(())
                };
            }
        }
    }
    Ok(())
}

/// Returns whether all was sent.
fn send(
    server: &Server,
    stream: &mut dyn Write,
    mut response: Response,
    fault: Option<&Fault>,
) -> io::Result<bool> {
    let (length, middle) = (response.body.len(), response.body.len() / 2);
    match fault {
        Some(Fault::Reset) => return Ok(false),
        Some(Fault::Corrupt) => response.body[middle] ^= 0xff,
        Some(Fault::Truncate | Fault::Stall) => response.body.truncate(middle),
        _ => {}
    }
    let headers: String = response
        .headers
        .iter()
        .map(|(name, value)| format!("{name}: {value}\r\n"))
        .collect();
    stream.write_all(
        format!(
            "HTTP/1.1 {} Answer\r\n{headers}Content-Length: {length}\r\n\r\n",
            response.status
        )
        .as_bytes(),
    )?;
    for chunk in response.body.chunks(1 << 16) {
        server.wait_for_link(chunk.len());
        stream.write_all(chunk)?;
    }
    stream.flush().map(|()| response.body.len() == length)
}

fn read_request(stream: &mut impl BufRead) -> io::Result<Option<Request>> {
    let lines: Vec<_> = stream
        .lines()
        .map_while(Result::ok)
        .take_while(|line| !line.is_empty())
        .collect();
    let Some([method, url, _]) = lines
        .first()
        .and_then(|line| <[&str; 3]>::try_from(line.split(' ').collect::<Vec<_>>()).ok())
    else {
        return Ok(None);
    };
    let headers = lines
        .iter()
        .filter_map(|line| line.split_once(": "))
        .map(|(name, value)| (name.to_lowercase(), value.to_owned()));
    let headers: HashMap<_, _> = headers.collect();
    let mut body = vec![
        0;
        headers
            .get("content-length")
            .map_or(0, |length| length.parse().unwrap())
    ];
    stream.read_exact(&mut body)?;
    Ok(Some(Request {
        method: method.to_owned(),
        url: url.to_owned(),
        headers,
        body,
    }))
}
