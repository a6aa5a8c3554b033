using Plait.Wire;

namespace Plait.Cli.Lab.Cables;

/// <summary>
/// A cable with no delay, all in the kernel: a veth pair from each router to a bridge in a namespace between them.
/// So its queue and its cuts are out of the routers' sight, as those of a provider's line are.
/// </summary>
internal sealed class BridgedCable : ICable
{
    private readonly Host _middle;
    private readonly int[] _ports;

    public BridgedCable(Host middle, int number, CableSpec spec, (Host Host, string Device)[] ends)
    {
        _middle = middle;
        int bridge = middle.Netlink.AddBridge($"cable{number}");
        middle.Netlink.SetUp(bridge);
        _ports =
        [
            .. ends.Select((end, side) => end.Host.Plug(end.Device, middle, bridge, $"end{number}.{side}", spec.Mtu)),
        ];
        Array.ForEach(_ports, port => Shape(port, spec));
    }

    public void Cut(bool isCut) => Array.ForEach(_ports, port => _middle.Netlink.SetIsolated(port, isCut));

    private void Shape(int port, CableSpec spec)
    {
        // Beyond 17 Gbit/s, a tbf would only cost the time that keeps the nodes from that rate.
        if (spec.Rate / 8 is not { } bytesPerSecond || bytesPerSecond > int.MaxValue)
            return;

        // A millisecond's worth makes up for a timer that fires late.
        long burst = Math.Max(bytesPerSecond / 1000, 2 * (spec.Mtu + EthernetFrame.HeaderSize));
        _middle.Netlink.AddTokenBucket(port, (int)bytesPerSecond, (int)burst, spec.BufferBytes);
    }
}
