namespace Plait.Linux.Netlink;

/// <summary>Hears of what bears on paths in the namespace of the thread that made it.</summary>
internal sealed class KernelChanges : IDisposable
{
    // The RTNLGRP values, as the bits of a netlink address.
    private const uint Links = 1 << 0,
        Qdiscs = 1 << 3,
        NextHops = 1u << 31;
    private const uint Addresses = (1 << 4) | (1 << 8),
        Routes = (1 << 6) | (1 << 10);
    private const uint Rules = (1 << 7) | (1 << 18),
        Netconf = (1 << 23) | (1 << 24);

    private readonly NetlinkSocket _socket = new(Links | Qdiscs | NextHops | Addresses | Routes | Rules | Netconf);
    private KernelMemory? _memory;

    /// <summary>Readable while there is news.</summary>
    public int Descriptor => _socket.Number;

    /// <summary>Takes the news, on any thread. What a notification does not say, it assumes the worst of.</summary>
    public KernelNews Take() => Drain(new KernelNews());

    /// <summary>Takes the news with a <see cref="KernelMemory"/>, which needs a thread in the same namespace.</summary>
    public KernelNews TakeNews()
    {
        // What is read now may be ahead of the news that waits, so it is trusted only from the next time.
        KernelMemory? known = _memory;
        KernelMemory memory = known ?? KernelMemory.Read();
        _memory = null;
        KernelNews news = Drain(new KernelNews { Memory = memory, TrustsMemory = known is not null });
        _memory = news.IsIncomplete ? null : memory;
        return news;
    }

    public void Dispose() => _socket.Dispose();

    private KernelNews Drain(KernelNews news)
    {
        news.IsIncomplete = !_socket.Drain(news.Add);
        return news;
    }
}
