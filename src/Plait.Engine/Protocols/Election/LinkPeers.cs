using Plait.Wire;

namespace Plait.Engine.Protocols.Election;

/// <summary>
/// The other edges that one edge hears on a link. Two networks may have the same subdomain and BIFT-id, so the router
/// with a hello's BFR-id is asked through BIER whether it sent the hello. An edge counts as of this network until it
/// is disowned, since edges that back each other up need no path between them.
/// </summary>
internal sealed class LinkPeers(ulong ownInstance)
{
    private static readonly TimeSpan LongestWait = TimeSpan.FromSeconds(10);

    private readonly List<Peer> _peers = [];

    public IEnumerable<EdgeMessage> OfThisNetwork =>
        _peers
            .Where(peer => peer.IsOwned != false && !peer.Hello.Strangers.Contains(ownInstance))
            .Select(peer => peer.Hello);

    /// <summary>The instances that were disowned. They may have no way to find that out themselves.</summary>
    public IEnumerable<ulong> Strangers =>
        _peers.Where(peer => peer.IsOwned == false).Select(peer => peer.Hello.Instance);

    /// <summary>Returns whether the edge is new.</summary>
    public bool Hear(EdgeMessage hello, TimeSpan now)
    {
        Peer? peer = Find(hello.BfrId, hello.Instance);
        bool isNew = peer is null;
        if (peer is null)
        {
            // A reload can give an edge another BFR-id.
            _peers.RemoveAll(other => other.Hello.Instance == hello.Instance);
            if (_peers.Count == EdgeMessage.MaxStrangers)
                return false;
            peer = new Peer { Hello = hello, AskAt = now };
            _peers.Add(peer);
        }

        peer.Hello = hello;
        peer.Until = now + ForwarderElection.HoldTime;
        return isNew;
    }

    /// <summary>Returns whether the answer was about one of these edges.</summary>
    public bool HearAnswer(int bfrId, EdgeMessage answer)
    {
        Peer? peer = Find(bfrId, answer.Instance);
        peer?.IsOwned = answer.Type == EdgeMessageType.Yes;
        return peer is not null;
    }

    public void KeepUntil(TimeSpan until)
    {
        foreach (Peer peer in _peers.Where(peer => peer.Until < until))
            peer.Until = until;
    }

    public void Expire(TimeSpan now) => _peers.RemoveAll(peer => peer.Until <= now);

    /// <summary>
    /// The edges that are due to be asked about. Each wait is twice the last. A no is not final, since it may have come
    /// from a router that had the BFR-id by mistake.
    /// </summary>
    public List<EdgeMessage> TakeUnproven(TimeSpan now)
    {
        List<EdgeMessage> due = [];
        foreach (Peer peer in _peers.Where(peer => peer.IsOwned != true && peer.AskAt <= now))
        {
            peer.AskAt = now + peer.Wait;
            peer.Wait = 2 * peer.Wait < LongestWait ? 2 * peer.Wait : LongestWait;
            due.Add(peer.Hello);
        }

        return due;
    }

    private Peer? Find(int bfrId, ulong instance) =>
        _peers.Find(peer => peer.Hello.Instance == instance && peer.Hello.BfrId == bfrId);

    private sealed class Peer
    {
        public required EdgeMessage Hello { get; set; }

        public TimeSpan Until { get; set; }

        /// <summary>What this network's router with its BFR-id has answered.</summary>
        public bool? IsOwned { get; set; }

        public TimeSpan AskAt { get; set; }

        public TimeSpan Wait { get; set; } = ForwarderElection.HelloInterval;
    }
}
