//! An HTTP server on 127.0.0.1 that answers as a test says.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread;

#[derive(Clone)]
pub struct Request {
    pub method: String,
    pub path: String,
    /// By their names, in lower case.
    pub headers: HashMap<String, String>,
    pub authorization: Option<String>,
    pub body: Vec<u8>,
}

/// It stops when it is dropped.
pub struct Server {
    address: SocketAddr,
    requests: Arc<Mutex<Vec<Request>>>,
    is_stopped: Arc<AtomicBool>,
}

/// A whole response. `headers` end in a line break, if there are any.
pub fn response(status: u16, headers: &str, body: impl AsRef<[u8]>) -> Vec<u8> {
    let length = body.as_ref().len();
    let head = format!(
        "HTTP/1.1 {status} X\r\n{headers}content-length: {length}\r\nconnection: close\r\n\r\n"
    );
    [head.as_bytes(), body.as_ref()].concat()
}

impl Server {
    /// `answer` gets each request, on a thread of its own.
    pub fn start(answer: impl Fn(&Request) -> Vec<u8> + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let (requests, is_stopped) = Default::default();
        let server = Self { address: listener.local_addr().unwrap(), requests, is_stopped };
        let (requests, is_stopped) = (server.requests.clone(), server.is_stopped.clone());
        let serve = move |mut stream: TcpStream| {
            let Some(request) = read(&stream) else { return };
            requests.lock().unwrap().push(request.clone());
            let _ = stream.write_all(&answer(&request));
        };
        thread::spawn(move || {
            let streams = listener.incoming().flatten().take_while(|_| !is_stopped.load(SeqCst));
            thread::scope(|scope| streams.for_each(|it| drop(scope.spawn(|| serve(it)))));
        });
        server
    }

    pub fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    /// The requests since the last call.
    pub fn take_requests(&self) -> Vec<Request> {
        std::mem::take(&mut self.requests.lock().unwrap())
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.is_stopped.store(true, SeqCst);
        let _ = TcpStream::connect(self.address);
    }
}

fn read(stream: &TcpStream) -> Option<Request> {
    let mut reader = BufReader::new(stream);
    let head: Vec<String> =
        (&mut reader).lines().map_while(Result::ok).take_while(|it| !it.is_empty()).collect();
    let headers = head.iter().filter_map(|line| line.split_once(": "));
    let headers: HashMap<_, _> = headers.map(|it| (it.0.to_lowercase(), it.1.to_owned())).collect();
    let mut body = vec![0; headers.get("content-length").map_or(0, |it| it.parse().unwrap())];
    reader.read_exact(&mut body).ok()?;
    let mut words = head.first()?.split(' ').map(String::from);
    let authorization = headers.get("authorization").cloned();
    Some(Request { method: words.next()?, path: words.next()?, headers, authorization, body })
}
