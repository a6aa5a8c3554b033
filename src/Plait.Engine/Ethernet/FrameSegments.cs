using Plait.Engine.Core.Offload;
using Plait.Wire;

namespace Plait.Engine.Ethernet;

/// <summary>
/// A frame from an interface as the frames that it stands for: its header before each segment of its payload.
/// </summary>
internal readonly ref struct FrameSegments
{
    private readonly int _headerLength;

    private FrameSegments(Segments payloads, int headerLength)
    {
        Payloads = payloads;
        _headerLength = headerLength;
    }

    public Segments Payloads { get; }

    public int Count => Payloads.Count;

    public int WireBytes => Payloads.WireBytes + Count * _headerLength;

    public static bool TryCreate(scoped in EthernetFrame frame, VirtioNetHeader offload, out FrameSegments segments)
    {
        offload.ChecksumStart -= (ushort)frame.HeaderLength;
        Segments payloads = default;
        bool sound =
            offload.GsoType == GsoType.None
                ? Segments.TryFinish(frame.Payload, offload, out payloads)
                : frame.TryGetIp(out IpPacket packet) && Segments.TryCreate(packet, offload, out payloads);
        segments = new FrameSegments(payloads, frame.HeaderLength);
        return sound;
    }
}
