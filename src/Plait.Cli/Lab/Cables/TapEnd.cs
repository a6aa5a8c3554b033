using Plait.Linux;
using Plait.Linux.Devices;
using Plait.Wire;

namespace Plait.Cli.Lab.Cables;

/// <summary>A TAP device in a router's namespace. It has no offloads, so each frame is one that a wire would carry.</summary>
internal sealed unsafe class TapEnd : ICableEnd
{
    // The frames that can wait while the relay has no core.
    private const int QueueLength = 4096;

    private readonly TunDevice _device;

    public TapEnd(Host host, string name, int mtu)
    {
        _device = host.Namespace.Run(() => TunDevice.Create(name, queues: 1, Offloads.None, tap: true));
        host.Netlink.SetSizes(_device.Index, mtu, QueueLength);
        host.Netlink.SkipQueueing(_device.Index);
        host.Netlink.SetUp(_device.Index);
    }

    public int Descriptor => _device.Queues[0];

    public int Overhead => -VirtioNetHeader.Size;

    public int? Read(Span<byte> buffer)
    {
        fixed (byte* _ = buffer)
        {
            IoResult result = _device.Read(queue: 0, Pinned.Within(buffer));

            // Someone has deleted the device.
            return result.Error == Errno.EBADFD ? null : Math.Max(result.Value, 0);
        }
    }

    public void Write(ReadOnlySpan<byte> packet)
    {
        fixed (byte* _ = packet)
            _device.Write([Pinned.Within(packet)]);
    }

    public void Dispose() => _device.Dispose();
}
