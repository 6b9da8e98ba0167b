//! Brave's Constellation, on records that the Java side has chosen.

use crate::{for_each_request, SLICE};
use ppoprf::ppoprf::Server;
use star_constellation::api::{client, server};
use star_constellation::randomness::testing::LocalFetcher;
use std::hint::black_box;
use std::time::{Duration, Instant};

const THRESHOLD: u32 = 20;
const EPOCH: u8 = 0;

type Record = Vec<Vec<u8>>;

/// One record for each client. A line is a count and then the values, with tabs between them.
pub fn read(file: &str) -> Vec<Record> {
    let text = std::fs::read_to_string(file).expect("the file of records");
    text.lines()
        .flat_map(|line| {
            let mut cells = line.split('\t');
            let count = cells.next().and_then(|cell| cell.parse().ok());
            let record: Record = cells.map(|cell| cell.as_bytes().to_vec()).collect();
            std::iter::repeat_n(record, count.expect("a count"))
        })
        .collect()
}

/// The client's and the randomness server's microseconds for each record, with proofs.
pub fn kernels(records: &[Record]) {
    let fetcher = LocalFetcher::new();
    let key = Some(Server::get_public_key(fetcher.get_server()));
    let mut endless = records.iter().cycle();
    for_each_request(|| {
        let (start, mut in_server, mut done) = (Instant::now(), Duration::ZERO, 0.0);
        while start.elapsed() < SLICE {
            let state = client::prepare_measurement(endless.next().unwrap(), EPOCH).unwrap();
            let request = client::construct_randomness_request(&state);
            let asked = Instant::now();
            let answer = fetcher.eval(&slices(&request), EPOCH).unwrap();
            in_server += asked.elapsed();
            let points = slices(&answer.serialized_points);
            let proofs = slices(&answer.serialized_proofs);
            let message =
                client::construct_message(&points, Some(&proofs), &state, &key, &[], THRESHOLD);
            black_box(message.unwrap());
            done += 1.0;
        }
        let client = (start.elapsed() - in_server).as_secs_f64() * 1e6 / done;
        let server = in_server.as_secs_f64() * 1e6 / done;
        format!("{{\"client\": {client}, \"server\": {server}}}")
    });
}

/// The seconds from serialized messages to a histogram, and the reports revealed at any depth.
pub fn aggregate(records: &[Record]) {
    let layers = records[0].len();
    let mut messages = std::thread::scope(|scope| {
        let halves: Vec<_> = records
            .chunks(records.len().div_ceil(2))
            .map(|half| scope.spawn(|| half.iter().map(message).collect::<Vec<_>>()))
            .collect();
        let joined = halves.into_iter().flat_map(|half| half.join().unwrap());
        joined.collect::<Vec<_>>()
    });
    // Messages are pseudorandom, so this shuffles them.
    messages.sort_by_cached_key(|bytes| {
        bytes.iter().fold(0u64, |sum, byte| {
            sum.wrapping_mul(0x9e37_79b9_7f4a_7c15)
                .wrapping_add(u64::from(*byte))
        })
    });
    let warm_up = &messages[..messages.len() / 20];
    black_box(server::aggregate(warm_up, THRESHOLD, EPOCH, layers));

    for_each_request(|| {
        let start = Instant::now();
        let result = server::aggregate(&messages, THRESHOLD, EPOCH, layers);
        let seconds = start.elapsed().as_secs_f64();
        assert_eq!(result.num_serde_errors() + result.num_recovery_errors(), 0);
        let revealed: usize = result.outputs().iter().map(|bin| bin.occurrences()).sum();
        format!("{{\"seconds\": {seconds}, \"revealed\": {revealed}}}")
    });
}

/// The mean length of a message.
pub fn bytes(records: &[Record]) {
    let total: usize = records.iter().map(|record| message(record).len()).sum();
    for_each_request(|| format!("{{\"bytes\": {}}}", total as f64 / records.len() as f64));
}

/// Local randomness makes the same kind of message, and takes less time to prepare.
fn message(record: &Record) -> Vec<u8> {
    client::construct_message_with_local_sampling(record, EPOCH, THRESHOLD, &[]).unwrap()
}

fn slices(items: &[Vec<u8>]) -> Vec<&[u8]> {
    items.iter().map(Vec::as_slice).collect()
}
