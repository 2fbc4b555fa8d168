//! The queue of a group commit, under schedules that a model checker chooses.
#![cfg(all(target_os = "linux", target_arch = "x86_64"))]

#[path = "../src/store/group_queue.rs"]
mod group_queue;

use std::sync::atomic::{AtomicUsize, Ordering};

use group_queue::GroupQueue;
use shuttle::sync::{self, Arc, Mutex};
use shuttle::thread;

static LARGEST_GROUP: AtomicUsize = AtomicUsize::new(0);

/// Each thread submits some batches. A deadlock, or a second leader, fails the check.
fn submit_from(threads: usize, batches: usize) {
    let shared = Arc::new((GroupQueue::new(), Mutex::new(Vec::new())));
    let submitter = |thread: usize| {
        let shared = Arc::clone(&shared);
        thread::spawn(move || {
            let (queue, log) = &*shared;
            for batch in (0..batches).map(|number| (thread, number)) {
                let result = queue.submit(batch, |group| {
                    let mut log = log.try_lock().expect("there is one leader at a time");
                    thread::yield_now();
                    LARGEST_GROUP.fetch_max(group.len(), Ordering::Relaxed);
                    log.extend(&group);
                    group
                });
                assert_eq!(result, Some(batch));
            }
        })
    };
    Vec::from_iter((0..threads).map(submitter)).into_iter().for_each(|it| it.join().unwrap());
    let log: Vec<(usize, usize)> = shared.1.lock().unwrap().clone();
    for thread in 0..threads {
        assert!(log.iter().filter(|it| it.0 == thread).map(|it| it.1).eq(0..batches));
    }
}

#[test]
fn each_batch_is_committed_once_and_in_its_threads_order_and_gets_its_own_result() {
    shuttle::check_dfs(|| submit_from(2, 1), Some(3_000));
    shuttle::check_pct(|| submit_from(4, 2), 400, 4);
    shuttle::check_random(|| submit_from(3, 3), 400);
    assert!(LARGEST_GROUP.load(Ordering::Relaxed) > 2);
}
