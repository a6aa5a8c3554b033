namespace Plait.Engine.Tables;

/// <summary>What a via leads to: a tunnel, a neighbor on Ethernet, or another of the node's VRFs.</summary>
internal abstract class Adjacency(bool takesLabels, bool takesIp)
{
    private volatile string? _downReason;
    private volatile int _payloadMtu;

    /// <summary>Is called after any change of how packets go here, on the thread that made the change.</summary>
    public Action? Changed { get; set; }

    /// <summary>Is raised in the same way, but only when it goes up or down, or gets another <see cref="Penalty"/>.</summary>
    public event Action? RankChanged;

    public bool TakesLabels { get; } = takesLabels;

    /// <summary>Whether an IP packet can go with no label.</summary>
    public bool TakesIp { get; } = takesIp;

    /// <summary>Why nothing can be sent, in words; null while it is up.</summary>
    public string? DownReason
    {
        get => _downReason;
        set
        {
            bool wasUp = IsUp;
            _downReason = value;
            Announce(hasNewRank: IsUp != wasUp);
        }
    }

    public bool IsUp => _downReason is null;

    /// <summary>Whether it is probed, and has never answered. It then ranks below those that have.</summary>
    public bool IsUnanswered
    {
        get;
        set
        {
            bool differs = field != value;
            field = value;
            Announce(hasNewRank: differs);
        }
    }

    /// <summary>
    /// Whether its path may hold for only some of its packets, or for none. It then ranks below all that have a sure
    /// one.
    /// </summary>
    public bool HasUnsurePath
    {
        get;
        set
        {
            bool differs = field != value;
            field = value;
            Announce(hasNewRank: differs);
        }
    }

    /// <summary>From 0 to 3. Of those that are up, one with less is preferred.</summary>
    public int Penalty => (HasUnsurePath ? 2 : 0) + (IsUnanswered ? 1 : 0);

    /// <summary>The most bytes, labels included, that cross in one piece.</summary>
    public int PayloadMtu
    {
        get => _payloadMtu;
        protected set
        {
            _payloadMtu = value;
            Changed?.Invoke();
        }
    }

    /// <summary>
    /// The most that can be sent at all, which is more only where the outer packet may be fragmented. See also
    /// <c>SmallIpv6</c>.
    /// </summary>
    public int MaxPayload => Math.Max(_payloadMtu, MaxFragmentedPayload);

    protected int MaxFragmentedPayload { get; init; }

    private void Announce(bool hasNewRank)
    {
        Changed?.Invoke();
        if (hasNewRank)
            RankChanged?.Invoke();
    }
}
