"""The science of high-frequency oscillations, in the order in which it is used.

``bands``
    Which bands the data support, and the filter.
``search``
    The entry point, which takes a recording through the following steps chunk by chunk.
``detectors``, ``bursts``, ``classifier_detector``
    The spans that each detector finds.
``events``
    Combining those spans into events.
``spikes``, ``atoms``
    Whether an event is an oscillation, one on a spike, or only a spike's ringing.
``shape``
    An event's frequency and S-transform.
``review``
    A person's decisions to accept, reject or add events.
``scoring``, ``coverage``
    Agreement with another list of events, and signs that the list is incomplete.
"""
