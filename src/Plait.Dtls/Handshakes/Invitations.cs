using Plait.Dtls.Tunnels;
using Plait.Wire;

namespace Plait.Dtls.Handshakes;

/// <summary>
/// The peers from which a reload wants a new handshake. A hint may be lost, and a peer whose session still works draws
/// no other. So each is due again, after a wait that doubles, until the peer starts a handshake.
/// </summary>
internal sealed class Invitations
{
    private static readonly TimeSpan FirstWait = TimeSpan.FromSeconds(1);
    private static readonly TimeSpan LongestWait = TimeSpan.FromMinutes(5);

    private readonly Dictionary<(SecureTunnel Secure, Address Peer), (TimeSpan DueAt, TimeSpan Wait)> _open = [];

    /// <summary>Call it as the first hint is sent.</summary>
    public void Add(SecureTunnel secure, Address peer, TimeSpan now) =>
        _open[(secure, peer)] = (now + FirstWait, FirstWait);

    public void Remove(SecureTunnel secure, Address peer) => _open.Remove((secure, peer));

    public void Remove(IReadOnlySet<SecureTunnel> tunnels)
    {
        foreach ((SecureTunnel secure, Address peer) in _open.Keys.Where(key => tunnels.Contains(key.Secure)))
            Remove(secure, peer);
    }

    /// <summary>Returns the peers to which a hint is to go now.</summary>
    public (SecureTunnel Secure, Address Peer)[] TakeDue(TimeSpan now)
    {
        (SecureTunnel, Address)[] due = [.. _open.Where(pair => pair.Value.DueAt <= now).Select(pair => pair.Key)];
        foreach ((SecureTunnel, Address) key in due)
        {
            TimeSpan wait = 2 * _open[key].Wait;
            if (wait > LongestWait)
                _open.Remove(key);
            else
                _open[key] = (now + wait, wait);
        }

        return due;
    }
}
