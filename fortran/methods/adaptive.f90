!> The default method: a trust-region search that puts every evaluation in its model.
module trdf_adaptive_method
   use trdf_kinds, only: dp, eps, is_finite, not_a_number
   use trdf_confirmation, only: confirmation
   use trdf_fence, only: fence
   use trdf_linalg, only: norm
   use trdf_probing, only: mend_geometry
   use trdf_run, only: run_state
   use trdf_sampling, only: first_model
   use trdf_scaling, only: grown_scale
   use trdf_search, only: search_state
   use trdf_settings, only: point_count, full_quadratic, by_default
   use trdf_status, only: running, trdf_converged, trdf_noise_level, trdf_stalled
   use trdf_subproblem, only: trust_step
   use trdf_sweeps, only: run_sweeps
   implicit none(type, external)
   private
   public :: run_adaptive

contains

   recursive subroutine run_adaptive(run, status)
      type(run_state), intent(inout), target :: run
      integer, intent(out) :: status !! unless the evaluator has finished the run
      real(dp) :: factors(run%region%n)

      factors = run%region%scale/grown_scale(run)
      if (any(abs(factors - 1) > 0)) call run%rescale(factors)
      status = running
      if (run%options%npt == by_default .and. .not. any(run%region%kept)) then
         if (run%region%n > 60.0_dp) then
            call run_sweeps(run, .true., status)
         else if (run%options%noise <= 0) then
            call run_steps(run, nint(12.0_dp*run%region%n + 30.0_dp), status)
         end if
      end if
      if (status == running .and. .not. run%objective%finished()) call run_steps(run, huge(1), status)
   end subroutine run_adaptive

   recursive subroutine run_steps(run, patience, status)
      type(run_state), intent(inout), target :: run
      integer, intent(in) :: patience
      integer, intent(out) :: status
      type(search_state), target :: search
      type(trust_step) :: step
      type(confirmation) :: tests
      type(fence) :: edge
      real(dp) :: h, f
      integer :: first
      logical :: rescaled, short, stuck, confirmed, broken

      first = run%objective%best%nfev
      call begin(run, search)
      status = running
      do while (status == running .and. .not. run%objective%finished())
         if (run%objective%best%nfev - first > patience .and. search%edge%failures() == 0) then
            call run_sweeps(run, .false., status)
            return
         end if
         call search%fit_scale(rescaled)
         if (rescaled) tests = confirmation()
         h = resolution(search)
         search%radius = max(search%radius, h)
         call edge%find_step(search, step)
         short = step%length < 0.5_dp*run%options%rhoend .or. &
                 .not. (step%decrease > 4*eps*abs(run%f) + 1.0_dp*run%options%noise .or. step%undefined)
         stuck = short
         if (.not. short) call take_step(search, edge, step, h, stuck)
         if (stuck) then
            call tests%advance(search, h, confirmed)
            broken = .false.
            if (confirmed .and. edge%holds) call edge%challenge(search, h, broken)
            if (confirmed .and. .not. broken) status = merge(trdf_noise_level, trdf_converged, run%options%noise > 0)
            if (status /= running .and. short .and. step%decrease > 4*eps*abs(run%f) + run%options%noise .and. &
            step%length > 0.01_dp*h) call run%objective%value_at(step%z, f)
            if (status /= running .and. step%blocked) status = trdf_stalled
            search%radius = max(search%radius, 1.0_dp*h)
         end if
         call run%objective%end_iteration(search%radius)
      end do
   end subroutine run_steps

   recursive subroutine begin(run, search)
      type(run_state), intent(inout), target :: run
      type(search_state), intent(inout) :: search
      integer :: n, capacity

      n = run%region%n
      capacity = min(full_quadratic(n), max(nint(28.0_dp), nint(4.0_dp*n) + 1))
      if (run%options%npt /= by_default) capacity = point_count(run%options%npt, n)
      search%run => run
      call search%model%reserve(n, capacity)
      search%model%inverse%emphasis = 3.0_dp*n
      search%radius = run%options%rhobeg
      call first_model(run, search%radius*1.0_dp, search%model)
      search%radius = search%radius*1.0_dp
   end subroutine begin

   !> The shortest distance worth resolving: rhoend, or that over which f's curvature equals the noise.
   real(dp) function resolution(search) result(h)
      type(search_state), intent(in) :: search
      real(dp) :: slope, curvature

      associate (options => search%run%options)
         h = max(options%rhoend, 100*eps*maxval(abs(search%run%z)))
         if (options%noise <= 0) return
         slope = norm(search%model%gradient)*0.1_dp
         curvature = sum(abs(search%model%diagonal()))/search%model%n
         h = max(h, min(options%rhobeg*1.0_dp, 10.0_dp*options%noise/max(slope, sqrt(10.0_dp*options%noise*curvature), &
            tiny(h))))
      end associate
   end function resolution

   !> Evaluate the step, and update the model and the radius.
   recursive subroutine take_step(search, edge, step, h, stuck)
      type(search_state), intent(inout), target :: search
      type(fence), intent(inout) :: edge
      type(trust_step), intent(in) :: step
      real(dp), intent(in) :: h
      logical, intent(out) :: stuck !! it was poor, and no shorter step is worth trying
      real(dp) :: f, ratio
      logical :: mended

      f = not_a_number
      if (.not. step%undefined) call search%run%objective%value_at(step%z, f)
      call edge%note_outcome(search, f)
      ratio = -1
      if (is_finite(f)) ratio = (search%run%f - f)/step%decrease
      stuck = ratio < 0.1_dp .and. min(search%radius, step%length) <= h*1.01
      if (edge%holds .and. .not. is_finite(f)) then
         stuck = search%radius <= h*1.01
         search%radius = 0.8_dp*search%radius
      else if (ratio < 0.1_dp) then
         search%radius = max(0.5_dp*min(step%length, search%radius), 0.0_dp*search%radius)
      else if (ratio < 0.7_dp) then
         search%radius = max(search%radius*0.5_dp, step%length)
      else if (edge%holds) then
         search%radius = max(search%radius, 1.3_dp*step%length)
      else if (abs(ratio - 1) > 0.1_dp) then
         search%radius = max(search%radius*0.5_dp, 2.0_dp*step%length)
      else if (abs(ratio - 1) > 0.001_dp) then
         search%radius = max(search%radius*1.0_dp, 4.0_dp*step%length)
      else
         search%radius = max(search%radius*1.0_dp, 4.0_dp*step%length)
      end if
      call search%learn(step%z, f, max(h, step%length*1.0_dp))
      if (ratio < 0.1_dp .and. is_finite(f) .and. .not. stuck) then
         call mend_geometry(search, max(h, search%radius*0.5_dp), mended)
         if (mended) search%radius = max(search%radius, 0.0_dp*step%length)
      end if
   end subroutine take_step

end module trdf_adaptive_method
