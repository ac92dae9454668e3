//! Drawing lots for the next turn on a connection.
//!
//! A ticket that has won is set aside until the waiting lanes have none left. So the shares hold
//! over a few seconds of a slow link, and no run of bad luck is longer than one round.

use fastrand::Rng;

use crate::protocol::{Lane, Shares};

pub(super) struct Lottery {
    shares: Shares,
    /// Each lane's tickets that have not won in this round.
    left: [u8; 3],
    random: Rng,
}

impl Lottery {
    pub(super) fn new(seed: u64) -> Self {
        Self {
            shares: Shares::default(),
            left: [0; 3],
            random: Rng::with_seed(seed),
        }
    }

    pub(super) fn set_shares(&mut self, shares: Shares) {
        (self.shares, self.left) = (shares, shares.tickets());
    }

    /// One of the lanes that have tickets and are waiting.
    pub(super) fn draw(&mut self, is_waiting: impl Fn(Lane) -> bool) -> Option<Lane> {
        let waiting = || {
            Lane::ALL
                .into_iter()
                .take(3)
                .filter(|&lane| is_waiting(lane))
        };
        waiting().next()?;
        if waiting().all(|lane| self.left[lane as usize] == 0) {
            self.left = self.shares.tickets();
        }
        let tickets = |lane| std::iter::repeat_n(lane, self.left[lane as usize].into());
        let number = self.random.usize(..waiting().flat_map(tickets).count());
        let winner = waiting().flat_map(tickets).nth(number)?;
        self.left[winner as usize] -= 1;
        Some(winner)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn wins(lottery: &mut Lottery, waiting: &[Lane], draws: usize) -> [usize; 3] {
        let mut wins = [0; 3];
        for _ in 0..draws {
            wins[lottery.draw(|lane| waiting.contains(&lane)).unwrap() as usize] += 1;
        }
        wins
    }

    #[test]
    fn the_waiting_lanes_win_by_their_tickets_in_every_round() {
        for seed in 0..100 {
            let mut lottery = Lottery::new(seed);
            assert_eq!(lottery.draw(|_| false), None);
            assert_eq!(wins(&mut lottery, &Lane::ALL, 12), [8, 3, 1]);
            assert_eq!(wins(&mut lottery, &Lane::ALL[1..], 40), [0, 30, 10]);
            assert_eq!(wins(&mut lottery, &[Lane::Replay], 5), [0, 0, 5]);
            lottery.set_shares("1:2:7".parse().unwrap());
            assert_eq!(wins(&mut lottery, &Lane::ALL, 100), [10, 20, 70]);
        }
    }

    #[test]
    fn the_first_turn_goes_by_chance() {
        let first = |seed| Lottery::new(seed).draw(|_| true);
        let replays = (0..1200).filter(|&seed| first(seed) == Some(Lane::Replay));
        assert!((70..130).contains(&replays.count()));
    }
}
