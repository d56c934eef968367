//! Real storage servers on loopback.

use std::net::{TcpListener, TcpStream};
use std::process::{Child, Stdio};
use std::time::Duration;

use crate::support::Project;

pub const PASSWORD: &str = "hunter-two";
pub const S3_SECRET: &str = "5ec2e75ec2e75ec2e75ec2e75ec2e75ec2e75ec2e75ec2e75ec2e75ec2e75ec2";
pub const S3_WRITER: &str = "GK111111111111111111111111";
pub const S3_READER: &str = "GK222222222222222222222222";

/// Ends with the test.
pub struct Running {
    pub port: u16,
    process: Child,
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = (self.process.kill(), self.process.wait());
    }
}

fn free_port() -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    listener.local_addr().unwrap().port()
}

fn start(p: &Project, port: u16, program: &str, arguments: &[&str]) -> Running {
    let mut command = p.command(program);
    let process = command.args(arguments).stderr(Stdio::null()).spawn();
    let process = process
        .unwrap_or_else(|error| panic!("the tests need `{program}`; see `tests/run`: {error}"));
    let mut server = Running { port, process };
    while TcpStream::connect(("127.0.0.1", port)).is_err() {
        assert_eq!(
            server.process.try_wait().unwrap(),
            None,
            "`{program}` has ended"
        );
        std::thread::sleep(Duration::from_millis(20));
    }
    server
}

/// Anyone reads, and `ci` writes. `/small/` takes only tiny files, and in `/strict/` a PUT makes no folders.
pub fn nginx(p: &Project) -> Running {
    let (port, home) = (free_port(), p.home.join("nginx"));
    let folder = home.display();
    let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        .map(|kind| format!("{kind}_temp_path {folder}/{kind};"))
        .concat();
    let guarded =
        format!("limit_except GET {{ auth_basic team; auth_basic_user_file {folder}/users; }}");
    let configuration = format!(
        "daemon off; master_process off; pid {folder}/pid; events {{}}
         http {{
           access_log {folder}/requests; {temporary}
           server {{
             listen 127.0.0.1:{port}; root {folder}/files; dav_methods PUT MKCOL; create_full_put_path on;
             location / {{ {guarded} }}
             location /small/ {{ client_max_body_size 200; }}
             location /strict/ {{
               create_full_put_path off;
               # What the standard asks for, where nginx says 500.
               error_page 500 =409 /conflict;
             }}
             location /conflict {{ return 409; }}
           }}
         }}"
    );
    p.write(home.join("nginx.conf"), configuration);
    p.write(home.join("users"), format!("ci:{{PLAIN}}{PASSWORD}\n"));
    p.write(home.join("files/.keep"), "");
    let p = p.with(
        "PATH",
        format!("{}:/usr/sbin", std::env::var("PATH").unwrap()),
    );
    let (log, file) = (format!("{folder}/errors"), format!("{folder}/nginx.conf"));
    start(&p, port, "nginx", &["-e", &log, "-c", &file])
}

/// It makes no folder for a PUT, and serves requests in several threads.
pub fn apache(p: &Project) -> Running {
    let (port, home) = (free_port(), p.home.join("apache"));
    let (program, modules) = match cfg!(target_os = "macos") {
        true => ("/usr/sbin/httpd", "/usr/libexec/apache2"),
        false => ("/usr/sbin/apache2", "/usr/lib/apache2/modules"),
    };
    let loads = ["mpm_event", "unixd", "authz_core", "dav", "dav_fs"].map(|name| {
        format!("<IfModule !{name}_module>\nLoadModule {name}_module {modules}/mod_{name}.so\n</IfModule>\n")
    });
    let (folder, file) = (home.display(), home.join("httpd.conf"));
    let configuration = format!(
        "{}ServerName 127.0.0.1
         Listen 127.0.0.1:{port}
         PidFile {folder}/pid
         ErrorLog {folder}/errors
         DocumentRoot {folder}/files
         DavLockDB {folder}/locks
         User #65534
         Group #65534
         <Directory {folder}/files>
           Dav On
         </Directory>",
        loads.concat()
    );
    p.write(&file, configuration);
    p.write(home.join("files/.keep"), "");
    // Started by root, it becomes another user.
    for (path, mode) in [
        (p.path(".."), 0o755),
        (home.clone(), 0o777),
        (home.join("files"), 0o777),
    ] {
        crate::support::system::set_mode(&path, mode);
    }
    start(p, port, program, &["-X", "-f", file.to_str().unwrap()])
}

/// It has the bucket `team`, in the region `test-1`.
pub fn garage(p: &Project) -> Running {
    let (port, peers, home) = (free_port(), free_port(), p.home.join("garage"));
    let (folder, file) = (home.display(), home.join("garage.toml"));
    let configuration = format!(
        "replication_factor = 1
         db_engine = 'sqlite'
         metadata_dir = '{folder}/metadata'
         data_dir = '{folder}/data'
         rpc_secret = '{S3_SECRET}'
         rpc_bind_addr = '127.0.0.1:{peers}'
         rpc_public_addr = '127.0.0.1:{peers}'
         s3_api = {{ api_bind_addr = '127.0.0.1:{port}', s3_region = 'test-1' }}"
    );
    p.write(&file, configuration);
    let p = p.with("GARAGE_CONFIG_FILE", file);
    let server = start(&p, port, "garage", &["server"]);
    let garage = |words: &str| {
        let outcome = p.run("garage", &words.split(' ').collect::<Vec<_>>());
        assert_eq!(outcome.code, Some(0), "garage {words}: {}", outcome.stderr);
        outcome.stdout
    };
    let node = garage("node id --quiet");
    garage(&format!(
        "layout assign --zone test --capacity 1G {}",
        &node[..16]
    ));
    garage("layout apply --version 1");
    garage("bucket create team");
    for (key, rights) in [(S3_READER, "--read"), (S3_WRITER, "--read --write")] {
        garage(&format!("key import --yes -n {key} {key} {S3_SECRET}"));
        garage(&format!("bucket allow team --key {key} {rights}"));
    }
    server
}
