using Plait.Engine.Tables.State;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.Tables.Bier;

/// <summary>An interface where multicast enters or leaves one subdomain.</summary>
internal sealed class EdgeLink
{
    public EdgeLink(Subdomain subdomain, Interface port, bool takesJoins, StateStore state)
    {
        Subdomain = subdomain;
        Interface = port;
        TakesJoins = takesJoins;
        Lasting = state.Claim(new EdgeLinkId(subdomain.Id, port.Id));
        Role = WhileOnThisWire(() => new LinkRole());
    }

    public Subdomain Subdomain { get; }

    public Interface Interface { get; }

    public LastingState Lasting { get; }

    public LinkRole Role { get; }

    /// <summary>Whether its hosts' joins are reported to any ingress router.</summary>
    public bool TakesJoins { get; }

    /// <summary>No other edge can be on a <c>tun</c>'s link.</summary>
    public bool MayBeShared => Interface.Settings.CarriesFrames;

    public bool IsSubdomainsOwn => Interface.Name == Subdomain.Settings.Interface;

    public Address Source(bool v6) => Interface.Bier!.Source(v6);

    /// <summary>State that outlives a reload, unless that puts the interface among other hosts and edges.</summary>
    public T WhileOnThisWire<T>(Func<T> create)
        where T : class
    {
        InterfaceSettings port = Interface.Settings;
        return Lasting.Get(create, validFor: (port.Type, port.Netns, port.Device, port.Vlan));
    }
}

/// <summary>The outcome of a link's election. The OAM thread writes it, and any thread may read it or mark it.</summary>
internal sealed class LinkRole
{
    private volatile bool _isStandby;
    private volatile bool _isListening;
    private volatile bool _hasStream;
    private volatile EdgeMessage[] _peers = [];

    public bool IsStandby
    {
        get => _isStandby;
        set => _isStandby = value;
    }

    /// <summary>Whether it has just come to the link, and waits to hear of a forwarder.</summary>
    public bool IsListening
    {
        get => _isListening;
        set => _isListening = value;
    }

    /// <summary>The last hello of each other edge of this network that is on the link to stay, from the best.</summary>
    public EdgeMessage[] Peers
    {
        get => _peers;
        set => _peers = value;
    }

    /// <summary>Notes that BIER has brought a packet for the link. What came from the link itself says nothing of the core.</summary>
    public void MarkStream(int bfirId)
    {
        if (_hasStream)
            return;
        foreach (EdgeMessage peer in _peers)
        {
            if (peer.BfrId == bfirId)
                return;
        }

        _hasStream = true;
    }

    /// <summary>Returns whether any has come since the last call.</summary>
    public bool TakeStreamMark() => Interlocked.Exchange(ref _hasStream, false);
}
