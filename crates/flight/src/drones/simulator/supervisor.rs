//! The firmware's supervisor, which decides whether the motors may run.

/// After so long without a setpoint it levels out, and then cuts its motors and locks.
const LEVELS_OUT_S: f64 = 0.5;
const LOCKS_S: f64 = 2.0;
const WATCHDOG_S: f64 = 1.0;
/// It counts as flying for so long after its motors have stopped.
const SPINS_DOWN_S: f64 = 2.0;
/// It disarms after so long without a flight, or after one.
const UNFLOWN_S: f64 = 30.0;
const LANDED_S: f64 = 3.0;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Phase {
    #[default]
    Checking,
    Armable,
    SpinningUp,
    Ready,
    Flying,
    Levelling,
    Landed,
    /// Until it is upright, and told to recover.
    Crashed,
    /// Until it is restarted.
    Locked,
}

/// What the supervisor goes by.
pub(super) struct Signs {
    pub now_s: f64,
    pub setpoint_s: f64,
    pub is_tumbled: bool,
    pub are_motors_on: bool,
    pub arms_itself: bool,
}

#[derive(Debug, Default)]
pub(super) struct Supervisor {
    pub must_stop: bool,
    pub watchdog_fed_s: Option<f64>,
    phase: Phase,
    since_s: f64,
    thrust_s: Option<f64>,
    is_armed: bool,
    is_crashed: bool,
    is_tumbled: bool,
    arms_itself: bool,
}

impl Supervisor {
    /// Returns whether it is now as asked.
    pub fn arm(&mut self, is_armed: bool) -> bool {
        self.is_armed = is_armed && (self.is_armed || self.phase == Phase::Armable);
        self.is_armed == is_armed
    }

    pub fn crash(&mut self) {
        if !self.is_locked() {
            (self.phase, self.is_crashed, self.is_armed) = (Phase::Crashed, true, false);
        }
    }

    /// Returns whether it has recovered.
    pub fn recover(&mut self) -> bool {
        self.is_crashed &= self.is_tumbled;
        !self.is_crashed
    }

    pub fn is_armed(&self) -> bool {
        self.is_armed
    }

    pub fn is_crashed(&self) -> bool {
        self.is_crashed
    }

    pub fn is_locked(&self) -> bool {
        self.phase == Phase::Locked
    }

    pub fn is_levelling(&self) -> bool {
        self.phase == Phase::Levelling
    }

    pub fn is_flying(&self) -> bool {
        matches!(self.phase, Phase::Flying | Phase::Levelling)
    }

    pub fn can_fly(&self) -> bool {
        self.is_flying() || matches!(self.phase, Phase::Ready | Phase::Landed)
    }

    /// The low byte of `supervisor.info`.
    pub fn bits(&self) -> u16 {
        let bits = [
            self.phase == Phase::Armable,
            self.is_armed,
            self.arms_itself,
            self.can_fly(),
            self.is_flying(),
            self.is_tumbled,
            self.is_locked(),
            self.is_crashed,
        ];
        bits.iter().rfold(0, |bits, &bit| bits << 1 | u16::from(bit))
    }

    pub fn update(&mut self, signs: &Signs) {
        (self.is_tumbled, self.arms_itself) = (signs.is_tumbled, signs.arms_itself);
        if signs.are_motors_on {
            self.thrust_s = Some(signs.now_s);
        }
        let next = self.next_phase(signs);
        if next != self.phase {
            (self.phase, self.since_s) = (next, signs.now_s);
            self.is_crashed |= next == Phase::Crashed;
            self.is_armed &= next == Phase::SpinningUp || self.can_fly();
        }
        self.is_armed |= next == Phase::Armable && self.arms_itself;
    }

    fn next_phase(&self, signs: &Signs) -> Phase {
        let since = |time_s: f64| signs.now_s - time_s;
        let must_stop = self.must_stop || self.watchdog_fed_s.is_some_and(|fed_s| since(fed_s) > WATCHDOG_S);
        let spins = self.thrust_s.is_some_and(|thrust_s| since(thrust_s) < SPINS_DOWN_S);
        match self.phase {
            Phase::Locked => Phase::Locked,
            // As in the firmware, a stop that comes just after a landing takes hold only afterwards.
            Phase::Landed if !self.is_armed || since(self.since_s) > LANDED_S => Phase::Checking,
            Phase::Landed if spins => Phase::Flying,
            Phase::Landed => Phase::Landed,
            _ if must_stop => Phase::Locked,
            Phase::Crashed if self.is_crashed => Phase::Crashed,
            Phase::Flying | Phase::Levelling if since(signs.setpoint_s) > LOCKS_S => Phase::Locked,
            Phase::Levelling if self.is_tumbled => Phase::Locked,
            Phase::Flying if self.is_tumbled => Phase::Crashed,
            _ if self.is_tumbled => Phase::Checking,
            Phase::Checking => Phase::Armable,
            Phase::Armable if self.is_armed => Phase::SpinningUp,
            Phase::Armable => Phase::Armable,
            _ if !self.is_armed => Phase::Checking,
            Phase::Flying | Phase::Levelling if since(signs.setpoint_s) > LEVELS_OUT_S => Phase::Levelling,
            Phase::Ready if since(self.since_s) > UNFLOWN_S => Phase::Checking,
            Phase::SpinningUp => Phase::Ready,
            _ if spins => Phase::Flying,
            Phase::Flying | Phase::Levelling => Phase::Landed,
            other => other,
        }
    }
}
