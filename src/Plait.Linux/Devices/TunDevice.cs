using System.Runtime.InteropServices;
using System.Text;
using Plait.Linux.Netlink;
using Plait.Wire;

namespace Plait.Linux.Devices;

/// <summary>
/// A TUN or TAP device in the calling thread's namespace. Unless it was made beforehand, the kernel removes it,
/// with its addresses and routes, when it is closed.
/// </summary>
internal sealed unsafe class TunDevice : IPacketDevice
{
    public const string CloneDevice = "/dev/net/tun";

    private const uint SetInterface = 0x400454ca,
        SetOffload = 0x400454d0,
        GetInterface = 0x800454d2,
        SetHeaderSize = 0x400454d8,
        SetQueue = 0x400454d9,
        SetSteering = 0x800454e0;
    private const ushort Tun = 0x1,
        Tap = 0x2,
        MultiQueue = 0x100,
        DetachQueue = 0x400,
        NoPacketInfo = 0x1000,
        VnetHeader = 0x4000,
        Exclusive = 0x8000;

    private readonly List<Descriptor> _descriptors = [];
    private int[] _queues = [];
    private int _writer,
        _flags;
    private long _earlierDrops;

    private TunDevice() { }

    /// <summary>A netlink socket in the device's namespace.</summary>
    public RouteNetlink Netlink { get; } = new();

    public int Index { get; private set; }

    public Offloads Offloads { get; private set; }

    /// <summary>Whether it was made beforehand, and so stays.</summary>
    public bool IsPersistent { get; private set; }

    public bool IsMultiQueue => (_flags & MultiQueue) != 0;

    public long QueueDrops => Math.Max((Netlink.FindLink(Index)?.SentDropped ?? 0) - _earlierDrops, 0);

    public IReadOnlyList<int> Queues => _queues;

    /// <summary>
    /// Makes the device, or takes one of the same type that was made beforehand. Fails with EBUSY if the name is any
    /// other's, or that one is in use.
    /// </summary>
    public static TunDevice Create(string name, int queues, Offloads wanted, bool tap = false) =>
        Descriptor.SetUp(new TunDevice(), device =>
        {
            Link? existing = device.Netlink.FindLink(name);
            device.IsPersistent = existing?.Tun is { IsPersistent: true, OpenQueues: 0 } mode && mode.IsTap == tap;
            device._earlierDrops = existing?.SentDropped ?? 0;
            bool hasOneQueue = device.IsPersistent && !existing!.Tun!.Value.IsMultiQueue;
            device._flags = (tap ? Tap : Tun) | NoPacketInfo | VnetHeader | (hasOneQueue ? 0 : MultiQueue);
            device._writer = device.Attach(name, device.IsPersistent ? device._flags : device._flags | Exclusive);
            device._queues = [device._writer];
            if (!hasOneQueue)
            {
                device._queues =
                [
                    .. device._queues,
                    .. Enumerable.Range(1, queues - 1).Select(_ => device.Attach(name, device._flags)),
                ];

                // A write through an attached queue would pull its flow's replies to that queue, and reorder them.
                device._writer = device.Attach(name, device._flags);
                Request(device._writer, SetQueue, name, DetachQueue);
            }

            if (device.IsPersistent)
            {
                Libc.Check(device.Set(SetHeaderSize, VirtioNetHeader.Size), $"set up the device {name}");
                _ = device.Set(SetSteering, -1);
            }

            device.Offer(wanted);
            device.Index = device.Netlink.FindLink(name)?.Index
                ?? throw new SystemCallException(Errno.ENODEV, $"find the device {name}");
        });

    /// <summary>
    /// Deletes devices of one namespace, far sooner than closing each would. They must still be disposed of, which
    /// also removes any that this could not.
    /// </summary>
    public static void DeleteTogether(IReadOnlyList<TunDevice> devices)
    {
        // Another's link may have the index of a device that was deleted or moved away, so the name must match too.
        HashSet<(int Index, string? Name)> own = [.. devices.Select(device => (device.Index, device.ReadName()))];
        devices[0]
            .Netlink.DeleteLinks(link => link.Tun is { IsPersistent: false } && own.Contains((link.Index, link.Name)));
    }

    public void Offer(Offloads wanted) => Offloads = Negotiate(_queues[0], wanted);

    /// <summary>Attaches one more queue. Call it on a thread in the device's namespace.</summary>
    public void AddQueue() =>
        _queues = [
            .. _queues,
            Attach(
                Netlink.FindLink(Index)?.Name ?? throw new SystemCallException(Errno.ENODEV, "add a queue to a device"),
                _flags
            ),
        ];

    /// <summary>Lets a loaded eBPF program choose each packet's queue.</summary>
    public void Steer(Descriptor program) => Libc.Check(Set(SetSteering, program.Number), "steer a device's queues");

    public IoResult Read(int queue, Pinned buffer)
    {
        fixed (byte* bytes = buffer.Span)
            return Libc.Result(Libc.read(_queues[queue], bytes, buffer.Length));
    }

    public IoResult Write(ReadOnlySpan<Pinned> pieces)
    {
        fixed (Pinned* first = pieces)
            return Libc.Result(Libc.writev(_writer, first, pieces.Length));
    }

    public void Dispose()
    {
        // These would stay with the device, and surprise its next user.
        if (IsPersistent && _queues.Length > 0)
        {
            Offer(Offloads.None);
            _ = Set(SetSteering, -1);
            _queues = [];
        }

        _descriptors.ForEach(descriptor => descriptor.Dispose());
        Netlink.Dispose();
    }

    // TUNSETOFFLOAD refuses the whole set if it does not know one flag, so the newest are given up first.
    private static Offloads Negotiate(int descriptor, Offloads wanted)
    {
        foreach (
            Offloads known in new[]
            {
                Offloads.Checksum | Offloads.Tso | Offloads.Uso,
                Offloads.Checksum | Offloads.Tso,
                Offloads.Checksum,
            }
        )
        {
            Offloads offer = wanted & known;
            int flags =
                (offer.HasFlag(Offloads.Checksum) ? 0x01 : 0)
                | (offer.HasFlag(Offloads.Tso) ? 0x06 : 0)
                | (offer.HasFlag(Offloads.Uso) ? 0x60 : 0);
            if (Libc.ioctl(descriptor, SetOffload, flags) == 0)
                return offer;
        }

        return Offloads.None;
    }

    private static void Request(int descriptor, uint request, string name, int flags)
    {
        byte* ifreq = stackalloc byte[40];
        Encoding.UTF8.GetBytes(name, new Span<byte>(ifreq, 15));
        *(ushort*)(ifreq + 16) = (ushort)flags;
        Libc.Check(Libc.ioctl(descriptor, request, (nint)ifreq), $"create the device {name}");
    }

    /// <summary>The name that the device has now; null if it is deleted.</summary>
    private string? ReadName()
    {
        byte* ifreq = stackalloc byte[40];
        return Libc.ioctl(_queues[0], GetInterface, (nint)ifreq) == 0 ? Marshal.PtrToStringUTF8((nint)ifreq) : null;
    }

    private int Set(uint request, int value) => Libc.ioctl(_queues[0], request, (nint)(&value));

    private int Attach(string name, int flags)
    {
        _descriptors.Add(Descriptor.Open(CloneDevice, Libc.ReadWrite | Libc.NonBlocking));
        Request(_descriptors[^1].Number, SetInterface, name, flags);
        return _descriptors[^1].Number;
    }
}
