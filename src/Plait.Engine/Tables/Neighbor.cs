using Plait.Engine.Tables.State;
using Plait.Model.Settings;
using Plait.Wire;

namespace Plait.Engine.Tables;

/// <summary>A next hop on Ethernet. It is up while its MAC address is known.</summary>
internal sealed class Neighbor : Adjacency
{
    private const string Silent = "it does not answer ARP or neighbor discovery";
    private static readonly TimeSpan AskAfter = TimeSpan.FromSeconds(10),
        GiveUpAfter = TimeSpan.FromSeconds(15);

    private readonly CacheEntry _entry;

    public Neighbor(Interface link, Address address, StateStore state)
        : base(takesLabels: true, takesIp: true)
    {
        Interface = link;
        Address = address;
        InterfaceSettings settings = link.Settings;
        _entry = state
            .Claim(new NeighborId(link.Id, address))
            .Get(() => new CacheEntry(), validFor: (settings.Type, settings.Netns, settings.Device, settings.Vlan));
        DownReason = _entry.DownReason;
        FitLink();
    }

    public Interface Interface { get; }

    public Address Address { get; }

    public MacAddress Mac => new(Volatile.Read(ref _entry.Mac));

    public void FitLink() => PayloadMtu = Interface.Mtu;

    public void Hear(MacAddress mac, TimeSpan now)
    {
        if (!mac.IsUnicast)
            return;
        Volatile.Write(ref _entry.Mac, mac.Bits);
        Volatile.Write(ref _entry.HeardAt, now.Ticks);
        DownReason = _entry.DownReason = null;
    }

    public void LoseLink() => DownReason = _entry.DownReason = "its link is down";

    /// <summary>Takes a neighbor that has been silent too long as down, and says whether to ask for it now.</summary>
    public bool Age(TimeSpan now)
    {
        TimeSpan silence = now - new TimeSpan(Volatile.Read(ref _entry.HeardAt));
        if (silence >= GiveUpAfter)
            _entry.DownReason = Silent;

        // During a reload, the running tables may have heard it since these were built.
        DownReason = _entry.DownReason;
        return !IsUp || silence >= AskAfter;
    }

    private sealed class CacheEntry
    {
        public long Mac;
        public long HeardAt;
        public volatile string? DownReason = Silent;
    }
}
