"""MRCPv2's `speechrecog` resource (RFC 6787).

The `server` takes SIP (`transport`, `sip`) to set up a `call`, whose offer (`sdp`) names an audio stream
(`rtp`) and a control connection. Requests on that (`message`) drive the `resource`, the adapter to a session.
"""
