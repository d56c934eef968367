//! Servers that do not store what they take, are slow, or fail as S3 does.

use std::collections::HashMap;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::{compiled_ci, compiles_nothing, laptop, pair};
use crate::support::Project;

const PAGE: &str = "<html>Who are you?</html>";

#[derive(Clone, Copy)]
enum Mood {
    Sound,
    Page,
    PageForUploads,
    Redirect(u16, &'static str),
    Trickle,
    /// With a status and S3's code, so many times.
    Failing(u16, &'static str, usize),
}

struct Storage {
    mood: Mood,
    files: HashMap<String, Vec<u8>>,
}

/// Returns its URL, and a way to change its mood.
fn server() -> (String, impl Fn(Mood)) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let storage = Arc::new(Mutex::new(Storage {
        mood: Mood::Sound,
        files: HashMap::new(),
    }));
    let served = storage.clone();
    std::thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            let served = served.clone();
            std::thread::spawn(move || answer(&stream, &served));
        }
    });
    (url, move |mood| storage.lock().unwrap().mood = mood)
}

fn answer(mut stream: &TcpStream, storage: &Mutex<Storage>) -> io::Result<()> {
    let mut reader = BufReader::new(stream);
    let lines = reader.by_ref().lines().map_while(Result::ok);
    let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
    let length = head
        .iter()
        .find_map(|line| line.strip_prefix("content-length: "));
    let mut body = vec![0; length.map_or(0, |length| length.parse().unwrap())];
    reader.read_exact(&mut body)?;
    let (is_put, path) = (
        head[0].starts_with("PUT"),
        head[0].split([' ', '?']).nth(1).unwrap(),
    );
    let error =
        |code| format!("<?xml version=\"1.0\"?>\n<Error><Code>{code}</Code></Error>").into_bytes();
    let (mut storage, mut location) = (storage.lock().unwrap(), "/");
    let (status, body) = match storage.mood {
        Mood::Trickle => {
            drop(storage);
            stream.write_all(b"HTTP/1.1 200 OK\r\nContent-Length: 1000000\r\n\r\n")?;
            loop {
                stream.write_all(b"x")?;
                std::thread::sleep(Duration::from_millis(50));
            }
        }
        Mood::Page => (200, PAGE.into()),
        Mood::PageForUploads if is_put => (200, PAGE.into()),
        Mood::Redirect(status, target) if is_put => {
            location = target;
            (status, Vec::new())
        }
        Mood::Failing(status, code, times @ 1..) => {
            storage.mood = Mood::Failing(status, code, times - 1);
            (status, error(code))
        }
        _ if is_put => {
            storage.files.insert(path.to_owned(), body);
            (200, Vec::new())
        }
        _ => {
            (storage.files.get(path)).map_or((404, error("NoSuchKey")), |file| (200, file.clone()))
        }
    };
    let length = body.len();
    write!(
        stream,
        "HTTP/1.1 {status} So\r\nLocation: {location}\r\nConnection: close\r\nContent-Length: {length}\r\n\r\n"
    )?;
    stream.write_all(&body)
}

#[test]
fn a_push_fails_at_a_sign_in_page_a_redirect_and_a_trickle() {
    let (url, set) = server();
    let p = compiled_ci(&pair()).with("QLOT_REMOTE_CACHE", url);
    let refuses = |p: &Project, mood, words| {
        set(mood);
        p.refuses("cache push", &[words]).is_silent_on(" sent");
    };
    refuses(&p, Mood::Page, "does not give it back");
    refuses(&p, Mood::Redirect(302, "/sign-in"), "redirects an upload");
    refuses(
        &p,
        Mood::Redirect(307, "https://files.test/"),
        "redirects an upload",
    );
    refuses(
        &p.with("QLOT_HTTP_TIMEOUT", "2"),
        Mood::Trickle,
        "too slowly",
    );

    // The marker is there now, and anyone may read.
    set(Mood::Sound);
    p.qlot("cache push").says(&["2 sent"]);
    let other = p.with("QLOT_SIGNING_KEY", super::keygen(&p, "other.key").0);
    refuses(&other, Mood::PageForUploads, "does not give it back");
}

#[test]
fn the_code_of_an_s3_error_decides_whether_to_try_again() {
    let (url, set) = server();
    let p = compiled_ci(&pair())
        .with("QLOT_REMOTE_CACHE", "s3://team")
        .with("AWS_ENDPOINT_URL", url);
    set(Mood::Failing(403, "RequestTimeTooSkewed", 1));
    p.refuses("cache push", &["RequestTimeTooSkewed", "clock"]);
    set(Mood::Failing(400, "RequestTimeout", 3));
    p.qlot("cache push").says(&["Retrying", "2 sent"]);
    set(Mood::Failing(503, "SlowDown", 2));
    compiles_nothing(&laptop(&p, "patient"));
    set(Mood::Failing(404, "NoSuchBucket", usize::MAX));
    let outcome = laptop(&p, "misspelt").qlot("compile");
    outcome
        .says(&["warning", "NoSuchBucket"])
        .is_silent_on("nobody has pushed");
}
