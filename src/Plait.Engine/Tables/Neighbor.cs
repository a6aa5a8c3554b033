using Plait.Wire;

namespace Plait.Engine.Tables;

/// <summary>A next hop on Ethernet. It is up while its MAC address is known.</summary>
internal sealed class Neighbor : Adjacency
{
    private const string Silent = "it does not answer ARP or neighbor discovery";
    private static readonly TimeSpan AskAfter = TimeSpan.FromSeconds(10),
        GiveUpAfter = TimeSpan.FromSeconds(15);

    private long _mac,
        _heardAt;

    public Neighbor(Interface link, Address address)
        : base(takesLabels: true, takesIp: true)
    {
        (Interface, Address, DownReason) = (link, address, Silent);
        FitLink();
    }

    public Interface Interface { get; }

    public Address Address { get; }

    public MacAddress Mac => new(Volatile.Read(ref _mac));

    public void FitLink() => Room = Interface.Mtu;

    public void Hear(MacAddress mac, TimeSpan now)
    {
        if (!mac.IsUnicast)
            return;
        Volatile.Write(ref _mac, mac.Bits);
        Volatile.Write(ref _heardAt, now.Ticks);
        DownReason = null;
    }

    public void Inherit(Neighbor old) =>
        (_mac, _heardAt, DownReason) = (Volatile.Read(ref old._mac), Volatile.Read(ref old._heardAt), old.DownReason);

    public void LoseLink() => DownReason = "its link is down";

    /// <summary>Takes a neighbor that has been silent too long as down, and says whether to ask for it now.</summary>
    public bool Age(TimeSpan now)
    {
        TimeSpan silence = now - new TimeSpan(Volatile.Read(ref _heardAt));
        if (silence >= GiveUpAfter)
            DownReason = Silent;
        return !IsUp || silence >= AskAfter;
    }
}
