using Microsoft.Extensions.Logging;

namespace Plait.Node.Core;

/// <summary>
/// A start or a reload under way. It first acquires all that can fail, beside what is running. Then it is either
/// undone, or published, after which what only the old file needed is released.
/// </summary>
internal sealed class ConfigTransaction(ILogger log)
{
    private readonly Stack<Action> _undo = new();
    private readonly List<Action> _publish = [],
        _release = [];

    /// <summary>Takes a new resource, which is disposed of if the transaction fails.</summary>
    public T Acquire<T>(T resource)
        where T : IDisposable
    {
        _undo.Push(resource.Dispose);
        return resource;
    }

    public void OnUndo(Action step) => _undo.Push(step);

    /// <summary>Adds a step that changes something in use. It runs just before the workers move over.</summary>
    public void OnPublish(Action step) => _publish.Add(step);

    /// <summary>Adds a step that runs last, once no worker has the old FIB.</summary>
    public void OnRelease(Action step) => _release.Add(step);

    public void Undo() => Run(_undo);

    public void Publish() => Run(_publish);

    public void Release() => Run(_release);

    /// <summary>
    /// Runs steps from which there is no way back. If one fails the rest go on, and self-repair sees to what is left.
    /// </summary>
    public void Run(params IEnumerable<Action> steps)
    {
        foreach (Action step in steps)
        {
            try
            {
                step();
            }
            catch (Exception e)
            {
                log.StepFailed(e.Message);
            }
        }
    }
}
