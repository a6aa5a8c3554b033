using Plait.Engine.Core.Offload;
using Plait.Wire;

namespace Plait.Engine.Bier;

/// <summary>
/// Takes one worker's fingerprints. They leave out all that BIER may change: the MAC addresses and the marks.
/// </summary>
internal sealed class Fingerprinter
{
    private const int V4IdOffset = 4,
        V4ChecksumOffset = 10,
        V4AddressesOffset = 12,
        V6LengthOffset = 4;

    private readonly PiecewiseHash _hash = new();

    /// <summary>The fingerprint of one of the segments that a packet stands for.</summary>
    public ulong Of(ulong linkHash, int vlan, in IpPacket packet, in Segments segments, int index)
    {
        Span<byte> header = stackalloc byte[segments.HeaderLength];
        segments.WriteHeader(index, header);
        ReadOnlySpan<byte> payload = segments.Payload(index);
        FlowHash flow = FlowHash.Of(packet).With(linkHash).With((ulong)vlan);

        if (header.IsEmpty)
        {
            AppendUnmarked(payload, packet.IsV6);
        }
        else
        {
            AppendUnmarked(header, packet.IsV6);
            _hash.Append(payload);
        }

        return flow.With(_hash.Finish()).Value;
    }

    private void AppendUnmarked(ReadOnlySpan<byte> packet, bool v6)
    {
        if (v6)
        {
            _hash.Append(packet[V6LengthOffset..]);
            return;
        }

        _hash.Append(packet[V4IdOffset..V4ChecksumOffset]);
        _hash.Append(packet[V4AddressesOffset..]);
    }
}
