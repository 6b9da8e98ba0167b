//! Sends one SubmitRequest through a relay with the `ohttp` crate, which shares no code with Nebula.
//!
//! Usage: ohttp-client HOST:PORT KEYS_FILE REQUEST_FILE. Prints the inner status and content.

use bhttp::{Message, Mode};
use std::error::Error;
use std::io::{Cursor, Read, Write};
use std::net::TcpStream;

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().collect();
    let [_, relay, keys, request] = arguments.as_slice() else {
        return Err("usage: ohttp-client HOST:PORT KEYS_FILE REQUEST_FILE".into());
    };
    let mut inner = Message::request(
        b"POST".to_vec(),
        b"https".to_vec(),
        b"nebula".to_vec(),
        b"/v1/submit".to_vec(),
    );
    inner.put_header("content-type", "application/protobuf");
    inner.write_content(std::fs::read(request)?);
    let mut plain = Vec::new();
    // The form that Nebula's own clients never write.
    inner.write_bhttp(Mode::IndeterminateLength, &mut plain)?;
    let client = ohttp::ClientRequest::from_encoded_config_list(&std::fs::read(keys)?)?;
    let (sealed, opener) = client.encapsulate(&plain)?;

    let mut socket = TcpStream::connect(relay)?;
    write!(
        socket,
        "POST / HTTP/1.1\r\nhost: {relay}\r\nconnection: close\r\n\
         content-type: message/ohttp-req\r\ncontent-length: {}\r\n\r\n",
        sealed.len()
    )?;
    socket.write_all(&sealed)?;
    let mut reply = Vec::new();
    socket.read_to_end(&mut reply)?;
    let headers_end = reply.windows(4).position(|bytes| bytes == b"\r\n\r\n");
    let opened = opener.decapsulate(&reply[headers_end.ok_or("no HTTP reply")? + 4..])?;

    let response = Message::read_bhttp(&mut Cursor::new(&opened[..]))?;
    let status = response.control().status().ok_or("not a response")?;
    println!("{} {:?}", status.code(), response.content());
    Ok(())
}
