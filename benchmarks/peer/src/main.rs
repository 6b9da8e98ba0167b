//! Times Nebula's two peers. Everything that is timed runs on one thread.
//!
//! Usage: nebula-peer kernels|aggregate|bytes FILE, or nebula-peer prio CELLS. The program prepares
//! its task and prints "ready". It then answers each line of its input with one measurement in
//! JSON, so that the Java side can take turns with it.

mod constellation;
mod prio3;

use std::time::Duration;

/// How long one measurement of a kernel runs. The Java side uses the same.
const SLICE: Duration = Duration::from_millis(100);

fn main() {
    let arguments: Vec<String> = std::env::args().collect();
    let [_, task, input] = arguments.as_slice() else {
        panic!("usage: nebula-peer kernels|aggregate|bytes FILE, or nebula-peer prio CELLS");
    };
    match task.as_str() {
        "kernels" => constellation::kernels(&constellation::read(input)),
        "aggregate" => constellation::aggregate(&constellation::read(input)),
        "bytes" => constellation::bytes(&constellation::read(input)),
        "prio" => prio3::histogram(input.parse().expect("a number of cells")),
        other => panic!("unknown task {other}"),
    }
}

fn for_each_request(mut measure: impl FnMut() -> String) {
    println!("ready");
    for _ in std::io::stdin().lines().map_while(Result::ok) {
        println!("{}", measure());
    }
}
