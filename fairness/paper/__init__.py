"""The formulas of the published scheme, which `fairness.policy.Policy` puts together.

They come from two papers by Mekouar, Iraqi and Boutaba. `contribution` gives a member's chance of being
served, and follows "Free Riders under Control through Service Differentiation in Peer-to-Peer Systems" (the
contribution paper). `selection` ranks providers, and follows "Peer-to-Peer's Most Wanted: Malicious Peers"
(the reputation paper).

`notify` delists providers that do not send their files, and `explain` puts a standing into words for users.
"""
