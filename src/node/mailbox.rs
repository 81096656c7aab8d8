//! Messages and requests, as r2r delivers them.

use futures::{FutureExt, Stream, StreamExt};
use r2r::{ServiceRequest, WrappedServiceTypeSupport};

/// A stream that r2r fills while it spins.
pub struct Mailbox<T> {
    stream: Box<dyn Stream<Item = T> + Unpin + Send>,
    next: Option<T>,
}

impl<T> Mailbox<T> {
    pub fn new(stream: impl Stream<Item = T> + Unpin + Send + 'static) -> Self {
        Self { stream: Box::new(stream), next: None }
    }

    pub fn take(&mut self) -> Option<T> {
        self.next.take().or_else(|| self.stream.next().now_or_never().flatten())
    }

    pub fn has_more(&mut self) -> bool {
        self.next = self.take();
        self.next.is_some()
    }
}

impl<T: WrappedServiceTypeSupport + 'static> Mailbox<ServiceRequest<T>> {
    /// Answers every request that waits, since r2r drops those for which a mailbox has no room.
    pub fn answer_all(&mut self, reply: impl Fn(&T::Request) -> T::Response) {
        while self.has_more() {
            answer(self.take(), &reply);
        }
    }
}

/// Answers a request, if there is one.
pub fn answer<T: WrappedServiceTypeSupport + 'static>(
    request: Option<ServiceRequest<T>>,
    reply: impl FnOnce(&T::Request) -> T::Response,
) {
    if let Some(request) = request {
        let response = reply(&request.message);
        if let Err(error) = request.respond(response) {
            log::debug!("a caller went away before its answer: {error}");
        }
    }
}
