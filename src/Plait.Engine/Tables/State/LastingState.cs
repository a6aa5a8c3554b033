namespace Plait.Engine.Tables.State;

/// <summary>
/// The state of one part of a node, such as a tunnel, that outlives reloads. It has at most one object of each type, so
/// each layer keeps its own here. Look an object up once, and hold on to it: this is not for the packet path.
/// </summary>
/// <param name="running">During a reload, the state that the part has in the running store.</param>
internal sealed class LastingState(LastingState? running)
{
    private readonly Lock _lock = new();
    private volatile Entry[] _entries = [];
    private volatile LastingState? _running = running;

    /// <summary>Returns the object of this type, and keeps it through the reload that is under way.</summary>
    /// <param name="create">Makes the object if there is none that still holds.</param>
    /// <param name="validFor">
    /// The settings that the object depends on, such as a token bucket's rate. A reload that changes them gets a new one.
    /// </param>
    public T Get<T>(Func<T> create, object? validFor = null)
        where T : class
    {
        lock (_lock)
        {
            if (Find<T>() is { } own)
                return own;

            Entry? kept = _running?.EntryOf<T>();
            T value = kept is not null && Equals(kept.ValidFor, validFor) ? (T)kept.Value : create();
            return Set(value, validFor);
        }
    }

    /// <summary>Keeps this object in place of any other of its type, and returns it.</summary>
    public T Set<T>(T value, object? validFor = null)
        where T : class
    {
        lock (_lock)
            _entries = [.. _entries.Where(entry => entry.Value is not T), new Entry(value, validFor)];
        return value;
    }

    /// <summary>The object of this type, if one has been asked for. Any thread may call it.</summary>
    public T? Find<T>()
        where T : class => (T?)EntryOf<T>()?.Value;

    /// <summary>During a reload, the object of this type that the running tables have, whatever its settings.</summary>
    public T? FindRunning<T>()
        where T : class => _running?.Find<T>();

    /// <summary>Lets go of the objects that only the tables before the reload had.</summary>
    public void Commit() => _running = null;

    private Entry? EntryOf<T>() => Array.Find(_entries, entry => entry.Value is T);

    private sealed record Entry(object Value, object? ValidFor);
}
