//! The server's side of an HTTP/2 connection.

use std::io;
use std::net::TcpStream;
use std::sync::{Arc, Weak};

use rustls::ServerConfig;
use tokio::io::AsyncReadExt;
use tokio_rustls::TlsAcceptor;

use super::server::{Fault, Request, Server};

/// A [`Fault::Stall`] silences the whole connection, as a relay does that has lost it.
pub fn serve(server: &Weak<Server>, stream: TcpStream, tls: Arc<ServerConfig>) -> io::Result<()> {
    stream.set_nonblocking(true)?;
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_io()
        .build()?;
    runtime.block_on(async {
        let mut raw = tokio::net::TcpStream::from_std(stream)?;
        let secure = TlsAcceptor::from(tls).accept(&mut raw).await?;
        let mut connection = h2::server::handshake(secure)
            .await
            .map_err(io::Error::other)?;
        while let Some(Ok((head, mut reply))) = connection.accept().await {
            let Some(server) = server.upgrade() else {
                break;
            };
            let (response, fault) = server.respond(&request_of(&head));
            if matches!(fault, Some(Fault::Stall)) {
                // Dropping either would tell the client.
                std::mem::forget((head, reply));
                std::mem::forget(connection);
                drop(server);
                return raw.read_to_end(&mut Vec::new()).await.map(drop);
            }
            let start = http::Response::builder().status(response.status);
            let start = (response.headers.iter())
                .fold(start, |start, (name, value)| start.header(name, value));
            reply
                .send_response(start.body(()).unwrap(), false)
                .and_then(|mut body| body.send_data(bytes::Bytes::from(response.body), true))
                .map_err(io::Error::other)?;
        }
        Ok(())
    })
}

fn request_of<T>(head: &http::Request<T>) -> Request {
    let text = |(name, value): (&http::HeaderName, &http::HeaderValue)| {
        (name.to_string(), value.to_str().unwrap().to_owned())
    };
    Request {
        method: head.method().to_string(),
        url: head.uri().to_string(),
        headers: head.headers().iter().map(text).collect(),
        body: Vec::new(),
    }
}
