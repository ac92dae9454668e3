//! Where to damage a file.

const BLOCK_BYTES: usize = 4096;

/// The offset of the first byte that differs in each 4 KiB block of `after`. Where `before` is
/// shorter, it counts as zeros.
pub fn first_changes(before: &[u8], after: &[u8]) -> Vec<usize> {
    let (mut old_blocks, mut changes) = (before.chunks(BLOCK_BYTES), Vec::new());
    for (number, new) in after.chunks(BLOCK_BYTES).enumerate() {
        let old = old_blocks.next().unwrap_or_default();
        if old != new {
            let differs = |&at: &usize| new[at] != old.get(at).copied().unwrap_or(0);
            let first = (0..new.len()).find(differs);
            changes.extend(first.map(|at| number * BLOCK_BYTES + at));
        }
    }
    changes
}
