//! Prio3Histogram from the crate that Janus uses, with two aggregators. It has no HPKE, no
//! transport, no storage and no noise.

use crate::{for_each_request, SLICE};
use prio::codec::{Encode, ParameterizedDecode};
use prio::vdaf::prio3::{optimal_chunk_length, Prio3, Prio3InputShare, Prio3PublicShare};
use prio::vdaf::{Aggregatable, Aggregator, Client, Collector, VerifyTransition};
use std::time::{Duration, Instant};

const CONTEXT: &[u8] = b"nebula-peer";
const VERIFY_KEY: [u8; 32] = [7; 32];

/// The bytes of one client's shares, its microseconds, and those of both aggregators together.
pub fn histogram(cells: usize) {
    let vdaf = Prio3::new_histogram(2, cells, optimal_chunk_length(cells)).unwrap();
    for_each_request(|| {
        let mut sums = [vdaf.aggregate_init(&()), vdaf.aggregate_init(&())];
        let (start, mut in_servers) = (Instant::now(), Duration::ZERO);
        let (mut done, mut bytes) = (0, 0);
        while start.elapsed() < SLICE {
            let nonce = (done as u128).to_le_bytes();
            let (public, inputs) = vdaf.shard(CONTEXT, &(done % cells), &nonce).unwrap();
            let public = public.get_encoded().unwrap();
            let inputs: Vec<_> = inputs
                .iter()
                .map(|one| one.get_encoded().unwrap())
                .collect();
            bytes = public.len() + inputs.iter().map(Vec::len).sum::<usize>();

            let received = Instant::now();
            let (states, shares): (Vec<_>, Vec<_>) = (0..2)
                .map(|id| {
                    let public = Prio3PublicShare::get_decoded_with_param(&vdaf, &public).unwrap();
                    let input =
                        Prio3InputShare::get_decoded_with_param(&(&vdaf, id), &inputs[id]).unwrap();
                    vdaf.verify_init(&VERIFY_KEY, CONTEXT, id, &(), &nonce, &public, &input)
                        .unwrap()
                })
                .unzip();
            let message = vdaf
                .verifier_shares_to_message(CONTEXT, &(), shares)
                .unwrap();
            for (state, sum) in states.into_iter().zip(&mut sums) {
                match vdaf.verify_next(CONTEXT, state, message.clone()).unwrap() {
                    VerifyTransition::Finish(output) => sum.accumulate(&output).unwrap(),
                    VerifyTransition::Continue(..) => panic!("Prio3 has one round"),
                }
            }
            in_servers += received.elapsed();
            done += 1;
        }
        let client = (start.elapsed() - in_servers).as_secs_f64() * 1e6 / done as f64;
        let server = in_servers.as_secs_f64() * 1e6 / done as f64;
        let counts = vdaf.unshard(&(), sums, done).unwrap();
        assert_eq!(counts.iter().sum::<u128>(), done as u128);
        format!("{{\"client\": {client}, \"server\": {server}, \"bytes\": {bytes}}}")
    });
}
