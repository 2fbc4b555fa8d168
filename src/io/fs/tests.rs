//! What the seam promises, on the file systems of the platform that runs the tests.

use super::memory::MemoryFileSystem;
use super::os::OsFileSystem;
use super::seam::FileSystem;

#[test]
fn an_append_after_a_read_goes_to_the_end() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("file");
    for mut file in [
        OsFileSystem::default().temporary(directory.path()).unwrap(),
        OsFileSystem::default().create(&path).unwrap(),
        MemoryFileSystem::with_contents_on_disk().create(&path).unwrap(),
    ] {
        file.append(b"first").unwrap();
        file.read_at(0, &mut [0; 2]).unwrap();
        file.append(b", second").unwrap();
        assert_eq!(file.map().unwrap().bytes(), b"first, second");
    }
}

#[test]
fn a_lock_is_out_of_place_once_another_file_has_its_name() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("lock");
    let first = OsFileSystem::default().lock(&path, false).unwrap().unwrap();
    // Looking at the lock must not release it.
    assert!(first.is_in_place() && OsFileSystem::default().lock(&path, false).unwrap().is_none());

    OsFileSystem::default().rename(&path, &directory.path().join("moved")).unwrap();
    let second = OsFileSystem::default().lock(&path, false).unwrap().unwrap();
    assert!(!first.is_in_place() && second.is_in_place());
}
