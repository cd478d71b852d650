!> The adaptive method's stopping test. A short step proves nothing, since the model may be wrong.
!> So the model must first predict f at fresh points about the iterate.
module trdf_stopping_test
   use trdf_kinds, only: dp, infinity
   use trdf_null_space, only: null_space
   use trdf_linalg, only: norm
   use trdf_geometry, only: mixed_probe, refresh
   use trdf_search, only: search_state
   implicit none(type, external)
   private
   public :: stopping_test

   !> Uncertainties, over the squared distance, below which there is nothing left to learn.
   real(dp), parameter :: known_slope = 5, known_curvature = 0.1_dp
   real(dp), parameter :: tangent_reach = 5, exit_reach = 30 !! in h: how far a passed test holds
   real(dp), parameter :: sure_slope = 3   !! times the error that curvature puts in a difference
   !> Where curvature is singular no test can pass, so tests may cost only this share of the run.
   real(dp), parameter :: test_share = 0.2_dp
   real(dp), parameter :: least_exit = 1.0e-6_dp !! a shorter probe loses the slope to rounding
   integer, parameter :: spare_tests = 3   !! allowed for probes that fail
   real(dp), parameter :: multiplier_accuracy = 3.0e-3_dp !! relative to the gradient

   type :: stopping_test
      private
      !> The tangents passed only because nothing was left to learn, not by a good prediction.
      logical, public :: doubtful = .false.
      logical, public :: abandoned = .false. !! so many probes failed that the tests were given up
      real(dp), allocatable :: site(:)   !! where the tests were passed
      integer, allocatable :: members(:) !! and under which active constraints
      integer :: tests = 0, exit_tests = 0, failures = 0
      logical :: tangents_pass = .false., exits_pass = .false.
   contains
      procedure :: advance
   end type stopping_test

contains

   !> Make the next test, unless all have been passed at this iterate. After a test the subproblem
   !> must be solved again, as the model has changed.
   recursive subroutine advance(self, search, h, confirmed)
      class(stopping_test), intent(inout) :: self
      type(search_state), intent(inout), target :: search
      real(dp), intent(in) :: h !! the distance of the probes
      logical, intent(out) :: confirmed
      type(null_space) :: axes
      integer :: before

      call axes%find(search%run%solver, sure_slope*h*maxval(abs(search%model%diagonal())))
      call expire(self, search%run%z, axes, h)
      before = search%probes
      if (.not. self%tangents_pass) call test_tangents(self, search, axes, h)
      if (search%probes == before .and. self%tangents_pass .and. .not. self%exits_pass) then
         ! Across the constraints the model's curvature is untested, so these probes go nearer.
         call test_exits(self, search, axes, &
                         merge(h, max(h/10, least_exit), search%run%options%noise > 0))
      end if
      confirmed = self%tangents_pass .and. self%exits_pass .and. search%probes == before
   end subroutine advance

   !> Passed tests lapse when the iterate moves away, or leaves a constraint.
   subroutine expire(self, z, axes, h)
      type(stopping_test), intent(inout) :: self
      real(dp), intent(in) :: z(:), h
      type(null_space), intent(in) :: axes
      integer :: j

      if (.not. allocated(self%site)) allocate (self%site, source=z)
      if (.not. allocated(self%members)) allocate (self%members, source=axes%members)
      do j = 1, size(self%members)
         if (all(axes%members /= self%members(j))) self%tangents_pass = .false.
      end do
      self%members = axes%members
      if (norm2(z - self%site) > tangent_reach*h) self%tangents_pass = .false.
      if (norm2(z - self%site) > exit_reach*h) then
         self%exits_pass = .false.
         self%tests = 0
         self%exit_tests = 0
      end if
      if (.not. self%tangents_pass) self%site(:) = z
   end subroutine expire

   !> Along the constraints the prediction must be good beside the least curvature. Then the slope
   !> is right to within a step of h, and no valley hides behind an overrated Hessian.
   recursive subroutine test_tangents(self, search, axes, h)
      type(stopping_test), intent(inout) :: self
      type(search_state), intent(inout), target :: search
      type(null_space), intent(in) :: axes
      real(dp), intent(in) :: h
      real(dp) :: z(search%model%n, 1), u, error
      integer :: k

      k = size(axes%tangents, 2)
      self%tangents_pass = .true.
      if (k == 0) self%doubtful = .false.
      self%abandoned = self%failures > 3*(k + spare_tests)
      if (k == 0 .or. self%abandoned .or. self%tests > 3*search%model%capacity) return
      ! After a failure the distance changes, or a lone tangent would offer the same point again.
      call mixed_probe(search, axes%tangents, spread(.true., 1, k), h*0.9_dp**self%failures, &
                       z(:, 1), u)
      if (u <= known_curvature*h**2) return
      if (u <= known_slope*h**2 .and. &
          self%tests > k + test_share*search%run%objective%best%nfev) return
      self%tests = self%tests + 1
      call search%sample(z, h, error)
      self%failures = merge(self%failures + 1, 0, error >= infinity)
      self%doubtful = .false.
      if (error <= 0) return
      self%tangents_pass = .false.
      if (error >= infinity) return
      search%run%solver%lagrangian%model => search%model
      self%tangents_pass = axes%curves_more_than(search%run%solver%lagrangian, 4*error/h**2)
      if (self%tangents_pass) return
      self%doubtful = .true.
      call refresh(search, axes%tangents, h, spread(known_slope*h**2, 1, k))
   end subroutine test_tangents

   !> Across the constraints the prediction must be good enough for the multipliers: for their
   !> signs, and for their size.
   recursive subroutine test_exits(self, search, axes, h)
      type(stopping_test), intent(inout) :: self
      type(search_state), intent(inout), target :: search
      type(null_space), intent(in) :: axes
      real(dp), intent(in) :: h
      real(dp) :: z(search%model%n, 1), u, error, tolerances(size(axes%slopes))
      integer :: before

      self%exits_pass = .true.
      if (size(tolerances) == 0 .or. self%exit_tests > size(tolerances) + spare_tests) return
      tolerances = multiplier_accuracy*norm(search%model%gradient)*h
      where (.not. axes%equality) tolerances = min(tolerances, axes%slopes*h/3)
      call mixed_probe(search, axes%exits, axes%equality, h, z(:, 1), u)
      if (u <= known_slope*h**2) return
      self%exit_tests = self%exit_tests + 1
      call search%sample(z, h, error)
      if (error <= 0) return
      ! Other directions may be far less certain than the probe's, and wrong in proportion.
      before = search%probes
      if (error < infinity) then
         call refresh(search, axes%exits, h, max(known_slope*h**2, tolerances*u/(3*error)))
      end if
      ! Errors may cancel in a mixture, so a first test must pass by a wide margin.
      if (self%exit_tests == 1) tolerances = tolerances/20
      self%exits_pass = search%probes == before &
                        .and. error*sqrt(real(size(tolerances), dp)) <= minval(tolerances)
      ! New multipliers give curved constraints another weight in the curvature along them.
      if (.not. self%exits_pass .and. any(abs(search%run%solver%weights) > 0)) then
         self%tangents_pass = .false.
      end if
   end subroutine test_exits

end module trdf_stopping_test
