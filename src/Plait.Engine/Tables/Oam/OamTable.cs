using Plait.Engine.Storage;
using Plait.Model.Settings;
using Plait.Wire;
using Plait.Wire.Oam;

namespace Plait.Engine.Tables.Oam;

/// <summary>What a worker found out about a message that it leaves for the OAM thread.</summary>
/// <param name="Channel">What the bytes are: a loss measurement, or an IP packet.</param>
/// <param name="Tunnel">The tunnel that it came by, or -1.</param>
/// <param name="Found">For an echo request, what became of it here.</param>
/// <param name="Depth">How far from the bottom of the stack that was decided.</param>
/// <param name="Expired">Whether its label had a TTL of 1.</param>
/// <param name="Group">The vias that it would have taken, or -1.</param>
/// <param name="Stack">How many bytes of labels come before the message: those under the one that decided.</param>
internal readonly record struct OamNote(
    ChannelType Channel,
    int Tunnel,
    ReturnCode Found = ReturnCode.Egress,
    byte Depth = 1,
    bool Expired = false,
    int Group = -1,
    byte Stack = 0
);

/// <summary>
/// The queues that take OAM from each worker to its own thread, and what workers need in order to tell it from data.
/// </summary>
internal sealed class OamTable(IEnumerable<Tunnel> tunnels, int workers)
{
    private const int InboxBytes = 512 << 10;

    private readonly HashSet<Address>? _selfPings = tunnels
        .Select(tunnel => tunnel.Settings.Probe?.SelfPing?.DestinationOn(tunnel.Settings))
        .OfType<Address>()
        .ToHashSet()
        is { Count: > 0 } some
        ? some
        : null;

    public SpscRing<OamNote>[] Inboxes { get; } =
    [.. Enumerable.Range(0, workers).Select(_ => new SpscRing<OamNote>(InboxBytes))];

    /// <summary>For the whole node (RFC 8029 section 5).</summary>
    public TokenBucket Echoes { get; } = new(2000, TimeSpan.FromMilliseconds(500));

    /// <summary>Where echo replies may go; null for anywhere.</summary>
    public IReadOnlyList<Prefix>? EchoSources { get; set; }

    public bool Takes(in IpPacket packet) =>
        packet.IsForRouter
        || (
            _selfPings is not null
            && (packet.Protocol, (ushort)packet.Ports) is (IpProtocol.Udp, SelfPing.Port)
            && _selfPings.Contains(packet.Destination)
        );
}
