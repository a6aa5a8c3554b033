namespace Plait.Bgp.Routes;

/// <summary>Tells how near the process is to the memory that it may have.</summary>
internal interface IMemoryGauge
{
    /// <summary>Whether there is far more than enough. It is cheap to ask.</summary>
    bool IsPlentiful { get; }

    /// <summary>Whether the tables must not grow any further.</summary>
    bool IsShort();
}

/// <summary>
/// Counts the imported routes against <c>max-routes</c> and the memory, and knows when refused ones can be asked for
/// again.
/// </summary>
internal sealed class RouteLimits(IMemoryGauge? memory)
{
    public const int MaxToOnePrefix = 4096;

    // Asking again at the first free place would bring the whole table for one route.
    private const double Roomy = 0.9;

    private readonly HashSet<(PrefixKey Prefix, int Vpn)> _crowded = [];
    private int[] _byVpn = [];
    private int _maxRoutes;
    private int _total;
    private int _maxHeld;
    private int? _maxInMemory;
    private bool _wasFull;
    private bool _hasRoomAgain;

    /// <summary>The announcements that found no room, and the routes that had to make room.</summary>
    public long Refused { get; private set; }

    /// <summary>Whether refused routes are still missing.</summary>
    public bool IsRefusing => _wasFull || _crowded.Count > 0;

    public int Limit => Math.Min(_maxRoutes, _maxInMemory ?? int.MaxValue);

    public bool IsFull => _total >= Limit;

    /// <summary>Takes new limits and clears the counts. The caller then counts the routes afresh.</summary>
    public void Reset(int maxRoutes, int vpns)
    {
        _maxRoutes = maxRoutes;
        _byVpn = new int[vpns];
        _total = 0;

        // The VPNs may have other numbers now.
        _hasRoomAgain |= _crowded.Count > 0;
        _crowded.Clear();
    }

    /// <summary>A route is laid to the first VPN that imports it. One that none imports takes no room.</summary>
    public void Count(int[] vpns, int change)
    {
        if (vpns is not [var first, ..])
            return;
        _byVpn[first] += change;
        _total += change;
        _maxHeld = Math.Max(_maxHeld, _total);
    }

    /// <summary>
    /// Lowers the limit to what is held, if memory is short. Places that were used before cost no more.
    /// </summary>
    public void CheckMemory()
    {
        if (_maxInMemory is null && _total == _maxHeld && memory?.IsShort() == true)
            _maxInMemory = _total;
    }

    /// <summary>
    /// In a full table, the VPN that must give up a route for this one, which has less than an equal share.
    /// </summary>
    public int? FindHog(int vpn)
    {
        if (_byVpn[vpn] >= Limit / _byVpn.Length)
            return null;
        int most = _byVpn.Max();
        return most > _byVpn[vpn] + 1 ? Array.IndexOf(_byVpn, most) : null;
    }

    public void RefuseAsFull()
    {
        Refused++;
        _wasFull = true;
    }

    public void RefuseAsCrowded(in PrefixKey prefix, int vpn)
    {
        Refused++;
        _crowded.Add((prefix, vpn));
    }

    /// <summary>Notes how many routes a VPN has left to a prefix.</summary>
    public void NoteLeft(in PrefixKey prefix, int vpn, int routes) =>
        _hasRoomAgain |= _crowded.Count > 0 && routes < Roomy * MaxToOnePrefix && _crowded.Remove((prefix, vpn));

    /// <summary>Whether routes were refused, and there is room for them again.</summary>
    public bool TakeRoomAgain()
    {
        if (_maxInMemory is not null && memory!.IsPlentiful)
            _maxInMemory = null;

        bool hasRoom = _hasRoomAgain;
        _hasRoomAgain = false;
        if (!_wasFull || _total >= Roomy * Limit)
            return hasRoom;
        _wasFull = false;
        return true;
    }
}
