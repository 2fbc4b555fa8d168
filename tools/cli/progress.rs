//! A bar for each phase of a long job. It shows only on a terminal, and only after a moment.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use editdex::{Phase, Progress};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};

const QUIET_AT_FIRST: Duration = Duration::from_millis(300);

const BYTES: &str = "{msg:9} {wide_bar} {bytes}/{total_bytes}, {bytes_per_sec}, {eta} left";
const BYTES_OF_UNKNOWN: &str = "{msg:9} {spinner} {bytes}, {bytes_per_sec}";
const RECORDS: &str = "{msg:9} {wide_bar} {human_pos}/{human_len}, {per_sec:0}, {eta} left";

pub struct Bars {
    started: Instant,
    current: Mutex<Option<(&'static str, ProgressBar)>>,
}

impl Bars {
    pub fn new() -> Arc<Self> {
        Arc::new(Self { started: Instant::now(), current: Mutex::new(None) })
    }

    /// Takes the bar off the screen.
    pub fn clear(&self) {
        self.current.lock().unwrap_or_else(PoisonError::into_inner).take();
    }

    /// Shows that `done` bytes of input have been read, of `total` if that is known.
    pub fn reading(&self, done: u64, total: Option<u64>) {
        self.show("reading", if total.is_some() { BYTES } else { BYTES_OF_UNKNOWN }, done, total);
    }

    pub fn working(&self, progress: Progress) {
        let name = match progress.phase {
            Phase::Sorting => "sorting",
            Phase::Indexing => "indexing",
            Phase::Joining => "joining",
            _ => "finishing",
        };
        self.show(name, RECORDS, progress.done, Some(progress.total));
    }

    fn show(&self, name: &'static str, template: &str, done: u64, total: Option<u64>) {
        if self.started.elapsed() < QUIET_AT_FIRST {
            return;
        }
        let mut current = self.current.lock().unwrap_or_else(PoisonError::into_inner);
        // Dropping a bar clears its line.
        current.take_if(|(shown, _)| *shown != name);
        let (_, bar) = current.get_or_insert_with(|| {
            let style = ProgressStyle::with_template(template)
                .unwrap_or_else(|_| ProgressStyle::default_bar());
            let bar = ProgressBar::with_draw_target(total, ProgressDrawTarget::stderr_with_hz(8));
            let bar =
                bar.with_style(style).with_message(name).with_finish(ProgressFinish::AndClear);
            let bar = bar.with_position(done);
            bar.reset_eta();
            (name, bar)
        });
        bar.set_position(done);
    }
}
