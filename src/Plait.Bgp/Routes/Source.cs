using Plait.Model.Settings;

namespace Plait.Bgp.Routes;

/// <summary>One lifetime of a session. Its routes point to it, so that they all turn stale in one step.</summary>
internal sealed class Source(int id, BgpPeer? peer)
{
    private bool _isFinal;
    private bool _isKnownStale;

    public int Id { get; } = id;

    /// <summary>Null for the routes that the node's VPNs offer each other.</summary>
    public BgpPeer? Peer { get; } = peer;

    public int Routes { get; set; }

    /// <summary>Null while the session lasts.</summary>
    public TimeSpan? ExpiresAt { get; private set; }

    public bool IsStale => ExpiresAt is not null;

    /// <summary>True once, after its routes have turned stale.</summary>
    public bool TakeStaleness()
    {
        bool isNews = IsStale && !_isKnownStale;
        _isKnownStale = IsStale;
        return isNews;
    }

    public void End(TimeSpan expiresAt, bool isFinal) => (ExpiresAt, _isFinal) = (expiresAt, isFinal);

    /// <summary>
    /// Keeps stale routes until then at least. It works once, so that a reflector which keeps failing cannot keep them
    /// for ever.
    /// </summary>
    public void Extend(TimeSpan until)
    {
        if (!_isFinal && ExpiresAt is { } set)
            End(set > until ? set : until, isFinal: true);
    }
}
