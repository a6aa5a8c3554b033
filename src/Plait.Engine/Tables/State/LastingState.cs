namespace Plait.Engine.Tables.State;

/// <summary>
/// The state of one part of a node, such as a tunnel, that outlives reloads. It has at most one object of each type, so
/// each layer keeps its own here. Look an object up once, and hold on to it: this is not for the packet path.
/// </summary>
internal sealed class LastingState
{
    private readonly Lock _lock = new();
    private volatile object[] _objects = [];

    /// <summary>The object of this type, which is made if there is none.</summary>
    public T Get<T>(Func<T> create)
        where T : class
    {
        lock (_lock)
        {
            if (Find<T>() is { } found)
                return found;
            T created = create();
            _objects = [.. _objects, created];
            return created;
        }
    }

    /// <summary>The object of this type, if there is one. Any thread may ask.</summary>
    public T? Find<T>()
        where T : class => _objects.OfType<T>().FirstOrDefault();
}
