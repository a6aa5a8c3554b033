using Plait.Wire;

namespace Plait.Engine.Tunnels;

/// <summary>A tunnel's settings, and the state that outlives any table that points to it.</summary>
internal sealed class Tunnel(int index, TunnelSettings settings, int workers)
{
    /// <summary>Assumed until the kernel's route tells.</summary>
    public const int DefaultMtu = 1500;

    private volatile string? _downReason;
    private volatile int _mtu = settings.Mtu ?? DefaultMtu;

    public int Index { get; } = index;

    public TunnelSettings Settings { get; } = settings;

    /// <summary>Counts UDP payload.</summary>
    public TrafficCounters Counters { get; } = new(workers);

    /// <summary>Why the tunnel cannot send, in words; null while it is up.</summary>
    public string? DownReason { get => _downReason; set => _downReason = value; }

    public bool IsUp => _downReason is null;

    /// <summary>The largest outer IP packet now in force.</summary>
    public int Mtu => _mtu;

    /// <summary>The largest UDP payload.</summary>
    public int Room => _mtu - Settings.Overhead;

    /// <summary>Null, for a path that is not known, keeps the MTU in force.</summary>
    public void SetPathMtu(int? mtu) => _mtu = Math.Min(mtu ?? _mtu, Settings.Mtu ?? IpPacket.MaxSize);
}
