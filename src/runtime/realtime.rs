//! Real-time priority, processor affinity and locked memory, under the names that ros2_control gives them.

use crate::config::{Parameters, table};
use rustix::mm::{MlockAllFlags, mlockall};
use rustix::process::{Resource, getrlimit};
use rustix::thread::{
    CapabilitySet, CpuSet, capabilities, sched_getaffinity, sched_setaffinity, set_current_timer_slack,
};
use std::num::NonZeroU64;
use thread_priority::{
    NormalThreadSchedulePolicy, RealtimeThreadSchedulePolicy, ThreadPriority, ThreadPriorityOsValue,
    ThreadSchedulePolicy,
};

#[derive(Clone)]
pub struct Realtime {
    priority: u8,
    cores: Vec<usize>,
    lock_memory: bool,
}

/// Returns whether the calling thread has been given it.
fn set_policy(priority: ThreadPriority, policy: ThreadSchedulePolicy) -> bool {
    thread_priority::set_thread_priority_and_policy(thread_priority::thread_native_id(), priority, policy).is_ok()
}

#[cfg_attr(not(feature = "ros"), allow(dead_code, reason = "a program that ticks for itself sets up its own thread"))]
impl Realtime {
    pub fn of(parameters: &Parameters) -> Self {
        Self {
            priority: parameters.count(table::THREAD_PRIORITY) as u8,
            cores: parameters.numbers(table::CPU_AFFINITY).into_iter().map(|core| core as usize).collect(),
            lock_memory: parameters.flag(table::LOCK_MEMORY),
        }
    }

    /// Makes the calling thread the loop's, and says what was refused. Threads that it starts later inherit all this.
    pub fn enter(&self) -> Vec<String> {
        // Linux lets a timer run 50 µs late, so a spin that finds nothing would sleep, and hold up the tick.
        let _ = set_current_timer_slack(Some(NonZeroU64::MIN));
        [self.take_cores(), self.take_priority(), self.lock()].into_iter().filter_map(Result::err).collect()
    }

    /// Keeps the calling thread off the loop's cores, or failing those off one, and from cutting in when it wakes.
    ///
    /// A lower priority would not do: the kernel lets a running thread finish a slice of several ticks, and on a busy
    /// computer the plan that is to catch a falling plant would starve. With one core, the thread stays where it is.
    pub fn step_aside(&self) {
        let batch = ThreadSchedulePolicy::Normal(NormalThreadSchedulePolicy::Batch);
        set_policy(ThreadPriority::Os(ThreadPriorityOsValue::default()), batch);
        let Ok(mut others) = sched_getaffinity(None) else { return };
        let first = (0..CpuSet::MAX_CPU).find(|&core| others.is_set(core)).filter(|_| self.cores.is_empty());
        self.cores.iter().chain(&first).for_each(|&core| others.unset(core));
        let _ = sched_setaffinity(None, &others);
    }

    fn take_cores(&self) -> Result<(), String> {
        if self.cores.is_empty() {
            return Ok(());
        }
        let mut wanted = CpuSet::new();
        self.cores.iter().for_each(|&core| wanted.set(core));
        // The kernel is content if it has any one of them.
        let granted = sched_setaffinity(None, &wanted).and_then(|()| sched_getaffinity(None)).unwrap_or_default();
        self.cores.iter().find(|&&core| !granted.is_set(core)).map_or(Ok(()), |core| {
            Err(format!("cpu_affinity names core {core}, which this process cannot use: lscpu lists the cores, from 0"))
        })
    }

    fn take_priority(&self) -> Result<(), String> {
        let (priority, fifo) = (self.priority, ThreadSchedulePolicy::Realtime(RealtimeThreadSchedulePolicy::Fifo));
        if priority == 0 || ThreadPriority::try_from(priority).is_ok_and(|level| set_policy(level, fifo)) {
            return Ok(());
        }
        Err(format!(
            "thread_priority {priority} is not permitted, so the loop has an ordinary priority: raise rtprio in \
             /etc/security/limits.conf and log in again, or give a container --ulimit rtprio=99"
        ))
    }

    /// Under a limit, locking could succeed now and make an allocation fail later, which would end the process.
    fn lock(&self) -> Result<(), String> {
        let unlimited = || {
            getrlimit(Resource::Memlock).current.is_none()
                || capabilities(None).is_ok_and(|sets| sets.effective.contains(CapabilitySet::IPC_LOCK))
        };
        if !self.lock_memory || (unlimited() && mlockall(MlockAllFlags::CURRENT | MlockAllFlags::FUTURE).is_ok()) {
            return Ok(());
        }
        Err("lock_memory is not permitted, so memory is not locked: set memlock to unlimited in \
             /etc/security/limits.conf and log in again, or give a container --ulimit memlock=-1"
            .into())
    }
}
