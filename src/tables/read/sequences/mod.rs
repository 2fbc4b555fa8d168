//! Reads FASTA and FASTQ.

mod fastq;
pub(super) mod rows;
